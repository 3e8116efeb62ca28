// Every OpenAPI document: is it valid, does it make types, and does the server keep to it?

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { test } from "node:test";
import { get, pythonTool, register, scratch, startBlog, startFixture } from "./servers.js";

const [blog, fixture, folder] = [await startBlog(), await startFixture(), scratch()];
const token = await register(blog);
const paths = await get<string[]>(`${fixture}/openapi`);
const urls = [`${blog}/openapi.json`, ...paths.map((path) => fixture + path)];
const documents = await Promise.all(
  urls.map(async (url) => ({ url, text: await (await fetch(url)).text() })),
);

function run(program: string, ...flags: string[]): string {
  const { status, stdout, stderr, error } = spawnSync(program, flags, {
    cwd: folder,
    encoding: "utf8",
    timeout: 600_000,
  });
  assert.equal(status, 0, `${error ?? ""}${stdout}${stderr}`);
  return stdout;
}

const nodeTool = (name: string): string => resolve("node_modules/.bin", name);

/**
 * schemathesis fills a string with any text, whatever its `contentSchema`. Given as `content`, the
 * same parameters get JSON that reaches the functions.
 */
function withContentParameters(text: string): string {
  // Parsing would round the bounds of 64-bit integers.
  const quoted = text.replaceAll(/":\s*(-?\d{16,})\b/g, '":"bigint:$1"');
  const document = JSON.parse(quoted, (_, value) => {
    if (value?.in !== "query" || !value.schema?.contentSchema) return value;
    const { schema, example, ...parameter } = value;
    const json = { schema: schema.contentSchema, example: example && JSON.parse(example) };
    return { ...parameter, content: { "application/json": json } };
  });
  return JSON.stringify(document).replaceAll(/"bigint:(-?\d+)"/g, "$1");
}

for (const { url, text } of documents) {
  const [name, origin] = [url.startsWith(blog) ? "blog" : basename(url), new URL(url).origin];
  const file = join(folder, `${name}.json`);
  writeFileSync(file, text);

  test(`${name}: openapi-spec-validator accepts it`, () => {
    run(pythonTool("openapi-spec-validator"), "--schema", "3.1", file);
  });

  test(`${name}: openapi-typescript's output compiles`, () => {
    run(nodeTool("openapi-typescript"), file, "--output", `${name}.ts`);
    run(nodeTool("tsc"), "--strict", "--noEmit", "--lib", "es2020", `${name}.ts`);
  });

  test(`${name}: schemathesis finds no server error and nothing outside it`, (context) => {
    // The coverage phase tries each keyword at each place of a retrieve, which takes too long.
    const phases = name === "blog" || name === "office-1" ? "" : ",coverage";
    const fuzzed = join(folder, `${name}.content.json`);
    writeFileSync(fuzzed, withContentParameters(text));
    const report = run(
      pythonTool("schemathesis"),
      ...["--config-file", resolve("schemathesis.toml"), "run", fuzzed, "--origin", origin],
      ...["--phases", `examples,fuzzing${phases}`, "--header", `Authorization: Bearer ${token}`],
    );
    const cases = /(\d+) generated/.exec(report)?.[1];
    assert(Number(cases) > 0, report);
    context.diagnostic(`${cases} requests`);
  });
}
