import { resolve } from "node:path";
import { defineConfig, type Options } from "orval";
import { type Document, documents } from "./documents.js";

function project({ name, file, prefix }: Document): [string, Options] {
  const origin = name === "blog" ? "BLOG_ORIGIN" : "FIXTURE_ORIGIN";
  const output: Options["output"] = {
    target: resolve("clients/generated/orval", `${name}.ts`),
    client: "fetch",
    baseUrl: { runtime: `process.env.${origin} + ${JSON.stringify(prefix)}` },
    override: { splitByContentType: true },
  };
  return [name, { input: file, output }];
}

export default defineConfig(Object.fromEntries(documents.map(project)));
