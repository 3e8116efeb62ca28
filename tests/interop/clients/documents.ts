// The OpenAPI documents that `run` has saved, for the generators' configurations.

import { readdirSync, readFileSync } from "node:fs";
import { basename, resolve } from "node:path";

const folder = "clients/generated/openapi";

export interface Document {
  name: string;
  file: string;
  /** The path that its API is mounted at. */
  prefix: string;
}

export const documents: Document[] = readdirSync(folder).map((entry) => {
  const file = resolve(folder, entry);
  const { servers } = JSON.parse(readFileSync(file, "utf8")) as { servers: [{ url: string }] };
  return { name: basename(entry, ".json"), file, prefix: servers[0].url };
});
