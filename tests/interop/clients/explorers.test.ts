// Runs a request from each explorer in Chromium. Screenshots go to `target/`.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { after, test } from "node:test";
import { chromium, type Page } from "playwright-core";
import { startBlog } from "./servers.js";

const copy = createServer(async (request, response) => {
  const path = new URL(request.url ?? "", "http://localhost").pathname;
  const type = path.endsWith(".css") ? "text/css" : "text/javascript";
  const content = await readFile(join("node_modules", path)).catch(() => undefined);
  // A browser checks the hash of another origin's file only if CORS lets it.
  response.writeHead(content ? 200 : 404, {
    "content-type": type,
    "access-control-allow-origin": "*",
  });
  response.end(content);
});
await once(copy.listen(0, "127.0.0.1"), "listening");
const assets = `http://127.0.0.1:${(copy.address() as AddressInfo).port}`;
const blog = await startBlog(["--assets", assets]);
const browser = await chromium.launch({ executablePath: "/usr/bin/chromium" });
after(() => browser.close());
after(() => copy.close().closeAllConnections());

async function visit(path: string, use: (page: Page) => Promise<void>): Promise<void> {
  const page = await browser.newPage({ viewport: { width: 1100, height: 520 } });
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  await page.route(
    (url) => url.origin !== blog && url.origin !== assets,
    (route) => route.abort().then(() => faults.push(`asked for ${route.request().url()}`)),
  );
  await page.goto(blog + path);
  await use(page);
  await page.screenshot({ path: `target${path}.png` });
  assert.deepEqual(faults, []);
}

test("Swagger UI runs a request", () =>
  visit("/docs", async (page) => {
    const operation = page.locator(".opblock-get", {
      has: page.locator('[data-path$="/posts/{id}"]'),
    });
    await operation.locator(".opblock-summary-control").click();
    await operation.getByRole("button", { name: "Try it out" }).click();
    await operation.getByPlaceholder("id", { exact: true }).fill("2");
    await operation.getByRole("button", { name: "Execute" }).click();
    const response = operation.locator(".live-responses-table .response");
    await response.scrollIntoViewIfNeeded();
    assert.match(await response.innerText(), /200[\s\S]*"id": 2,/);
  }));

test("GraphiQL runs a query", () =>
  visit("/graphql", async (page) => {
    await page.getByRole("button", { name: "Show Documentation Explorer" }).click();
    await page
      .locator(".graphiql-doc-explorer")
      .getByText("Query", { exact: true })
      .first()
      .click();
    await page.locator(".graphiql-query-editor .CodeMirror").click();
    await page.keyboard.press("Control+A");
    await page.keyboard.insertText(
      "{\n  posts(take: 2) {\n    title\n    author { name email }\n  }\n}",
    );
    await page.locator(".graphiql-execute-button").click();
    const result = page.locator(".result-window");
    await result.getByText('"email"').first().waitFor();
    assert.match(await result.innerText(), /"title": "\w/);
  }));
