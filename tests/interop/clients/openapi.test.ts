// Every OpenAPI document: is it valid, does it make types, and does the server keep to it?

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { test } from "node:test";
import { get, pythonTool, register, scratch, startBlog, startFixture } from "./servers.js";

const CHECKS = [
  "not_a_server_error",
  "status_code_conformance",
  "content_type_conformance",
  "response_headers_conformance",
  "response_schema_conformance",
];

/** An endless stream has no response to check, and these two fixtures fail on purpose. */
const NOT_FUZZED = "/(new-posts|flood|idle|failing)$";

const [blog, fixture, folder] = [await startBlog(), await startFixture(), scratch()];
const token = await register(blog);
const paths = await get<string[]>(`${fixture}/openapi`);
const documents = [`${blog}/openapi.json`, ...paths.map((path) => fixture + path)];

function run(program: string, ...flags: string[]): string {
  const { status, stdout, stderr, error } = spawnSync(program, flags, {
    cwd: folder,
    encoding: "utf8",
  });
  assert.equal(status, 0, `${error ?? ""}${stdout}${stderr}`);
  return stdout;
}

const nodeTool = (name: string): string => resolve("node_modules/.bin", name);

for (const url of documents) {
  const [name, origin] = [url.startsWith(blog) ? "blog" : basename(url), new URL(url).origin];
  const file = join(folder, `${name}.json`);
  writeFileSync(file, await (await fetch(url)).text());

  test(`${name}: openapi-spec-validator accepts it`, () => {
    run(pythonTool("openapi-spec-validator"), "--schema", "3.1", file);
  });

  test(`${name}: openapi-typescript's output compiles`, () => {
    run(nodeTool("openapi-typescript"), file, "--output", `${name}.ts`);
    run(nodeTool("tsc"), "--strict", "--noEmit", "--lib", "es2020", `${name}.ts`);
  });

  test(`${name}: schemathesis finds no server error and nothing outside it`, (context) => {
    const report = run(
      pythonTool("schemathesis"),
      ...["run", file, "--origin", origin, "--seed", "1", "--max-examples", "25"],
      ...["--checks", CHECKS.join(), "--exclude-path-regex", NOT_FUZZED, "--max-redirects", "0"],
      ...["--header", `Authorization: Bearer ${token}`, "--suppress-health-check", "all"],
      ...["--generation-database", "none"],
    );
    const cases = /(\d+) generated/.exec(report)?.[1];
    assert(Number(cases) > 0, report);
    context.diagnostic(`${cases} requests`);
  });
}
