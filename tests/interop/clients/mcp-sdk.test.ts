// The official TypeScript client. It compiles each tool's output schema with Ajv when it lists the
// tools, and then holds every structured result to it.

import assert from "node:assert/strict";
import { after, mock, test } from "node:test";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import type { CallToolResult, Tool } from "@modelcontextprotocol/sdk/types.js";
import { AjvJsonSchemaValidator } from "@modelcontextprotocol/sdk/validation/ajv";
import type { JsonSchemaType } from "@modelcontextprotocol/sdk/validation/types.js";
import { samples } from "./scenarios.js";
import { rustBinary, scratch, startBlog, startFixture } from "./servers.js";

// Ajv warns on the console of each format that it does not know.
const warnings = mock.method(console, "warn");

const accepts = (schema: unknown, value: unknown): boolean =>
  new AjvJsonSchemaValidator().getValidator(schema as JsonSchemaType)(value).valid;

interface Session {
  tools: Map<string, Tool>;
  /** The structured result, or the error. Arguments that succeed have to fit the input schema. */
  call(name: string, values?: Record<string, unknown>): Promise<Record<string, unknown>>;
}

async function connect(transport: Transport): Promise<Session> {
  const client = new Client({ name: "interop", version: "1" });
  await client.connect(transport);
  after(() => client.close());
  const tools = new Map((await client.listTools()).tools.map((tool) => [tool.name, tool]));
  const call: Session["call"] = async (name, values = {}) => {
    const result = (await client.callTool({ name, arguments: values })) as CallToolResult;
    assert(result.content[0]?.type === "text");
    const text = JSON.parse(result.content[0].text);
    if (!result.isError) {
      assert.deepEqual(result.structuredContent, text);
      assert(accepts(tools.get(name)?.inputSchema, values), JSON.stringify(values));
    }
    return text;
  };
  return { tools, call };
}

const overHttp = (origin: string): Promise<Session> =>
  connect(new StreamableHTTPClientTransport(new URL(`${origin}/mcp`)));

const database = `sqlite://${scratch()}/blog.db`;
const blogOrigin = await startBlog([], database);
const command = { command: rustBinary("blog"), args: ["mcp", "--database", database] };
const blogs = {
  http: await overHttp(blogOrigin),
  stdio: await connect(new StdioClientTransport({ ...command, stderr: "ignore" })),
};
const fixture = await overHttp(await startFixture());

for (const [transport, blog] of Object.entries(blogs)) {
  test(`the blog's tools filter, sort, select and page over ${transport}`, async () => {
    const query = {
      where: { title: { endsWith: "types" } },
      orderBy: [{ author: { name: "desc" } }],
      select: { author: { select: { name: true } } },
      take: 2,
    };
    const { result, total, next } = await blog.call("posts", { ...query, total: true });
    assert.deepEqual(result, [{ author: { name: "Grace" } }, { author: { name: "Edsger" } }]);
    assert.equal(total, 3);
    const last = await blog.call("posts", { ...query, after: next });
    assert.deepEqual(last, { result: [{ author: { name: "Ada" } }] });
    const whole = (await blog.call("post", { id: 1 })).result as { createdAt: string };
    assert(Date.parse(whole.createdAt) > 0);
    assert.equal((await blog.call("post", { id: 999 })).code, "noSuchPost");
  });
}

test("every tagging passes the client's validation", async () => {
  const names = Object.keys(samples).filter((name) => fixture.tools.has(name));
  assert.equal(names.length, 9);
  for (const name of names) {
    for (const input of samples[name as keyof typeof samples]) {
      assert.deepEqual(await fixture.call(name, { input }), { result: input });
    }
  }
});

test("entities pass it, with every kind of field and inside other types", async () => {
  for (const name of ["staff", "assets", "narrow", "wrapped"]) {
    assert.match(JSON.stringify((await fixture.call(name)).result), /"id":1/);
  }
  assert.equal((await fixture.call("clash")).code, "taken");
});

test("a pattern that JavaScript lacks is left to the server, and all else is checked", async () => {
  const input = { code: "aF", digits: "12", count: 3, at: "2025-01-01T09:30:00", price: "1.50" };
  assert.deepEqual(await fixture.call("coded", { input }), { result: input });
  const refused = await fixture.call("coded", { input: { ...input, code: "x" } });
  assert.equal(refused.code, "invalidInput");
  for (const flaw of [{ digits: "x" }, { count: -1 }, { count: 2 ** 32 }]) {
    const result = { ...input, ...flaw };
    assert(!accepts(fixture.tools.get("coded")?.outputSchema, { result }), JSON.stringify(flaw));
  }
});

test("a renamed tool answers under its new name", async () => {
  assert.deepEqual(await fixture.call("admin_status"), { result: true });
});

test("every schema compiles without a warning", () => {
  for (const { tools } of [fixture, blogs.http]) {
    for (const tool of tools.values()) assert(!accepts(tool.inputSchema, { unknown: 1 }));
  }
  assert.deepEqual(
    warnings.mock.calls.map((call) => call.arguments),
    [],
  );
});
