// Starts the servers under test on loopback, and stops them when the process exits.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after } from "node:test";

function setting(name: string): string {
  const value = process.env[name];
  assert(value, `${name} is not set; run tests/interop/run`);
  return value;
}

export const rustBinary = (name: string): string => join(setting("RUST_BINARIES"), name);
export const pythonTool = (name: string): string => join(setting("PYTHON_TOOLS"), name);

/** A folder that goes when the file's tests end. */
export function scratch(): string {
  const folder = mkdtempSync(join(tmpdir(), "rietveld-interop-"));
  after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The origin that the program prints first. */
async function start(name: string, flags: string[]): Promise<string> {
  const child = spawn(rustBinary(name), flags, { stdio: ["ignore", "pipe", "ignore"] });
  after(() => child.kill());
  const printed = once(createInterface(child.stdout), "line");
  const [line] = await Promise.race([printed, once(child, "exit")]);
  const origin = /http:\/\/[\d.:]+/.exec(String(line));
  assert(origin, `${name} did not start: ${line}`);
  return origin[0];
}

export const startFixture = (): Promise<string> => start("fixture", []);

export function startBlog(
  flags: string[] = [],
  database = `sqlite://${scratch()}/blog.db`,
): Promise<string> {
  return start("blog", ["--port", "0", "--database", database, ...flags]);
}

export async function get<T>(url: string): Promise<T> {
  return (await (await fetch(url)).json()) as T;
}

export async function post<T>(url: string, body: unknown, token?: string): Promise<T> {
  const headers = new Headers({ "content-type": "application/json" });
  if (token) headers.set("authorization", `Bearer ${token}`);
  return (await (
    await fetch(url, { method: "POST", headers, body: JSON.stringify(body) })
  ).json()) as T;
}

/** The token of a new account on the blog. */
export async function register(blog: string): Promise<string> {
  const account = { name: "Ann", email: "ann@example.org", password: "long enough" };
  return (await post<{ token: string }>(`${blog}/api/v1/users`, account)).token;
}
