import { resolve } from "node:path";
import { defineConfig } from "@hey-api/openapi-ts";
import { documents } from "./documents.js";

export default defineConfig(
  documents.map(({ name, file }) => ({
    input: file,
    output: resolve("clients/generated/hey-api", name),
    logs: { file: false },
  })),
);
