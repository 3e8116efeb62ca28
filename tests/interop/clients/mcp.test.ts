// The official Python client, over HTTP and the standard streams, with and without a handshake.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { post, pythonTool, register, rustBinary, scratch, startBlog } from "./servers.js";

interface Seen {
  protocol: string;
  tools: [string, string, boolean][];
  whole: unknown[];
}

const database = `sqlite://${scratch()}/blog.db`;
const blog = await startBlog([], database);
const owner = await register(blog);
await post(`${blog}/api/v1/posts`, { title: "Hush", body: "", visibility: "PRIVATE" }, owner);

const transports = {
  http: [`${blog}/mcp`],
  stdio: [rustBinary("blog"), "mcp", "--database", database],
};
const callers = [
  {
    who: "a guest",
    token: "",
    latest: [{ title: "Edsger on types" }],
    private: "noSuchPost",
    emails: [{}, {}],
  },
  {
    who: "the author",
    token: owner,
    latest: [{ title: "Hush" }],
    private: { author: { name: "Ann" } },
    emails: [{}, { email: "ann@example.org" }],
  },
];

for (const [transport, server] of Object.entries(transports)) {
  for (const { who, token, ...expected } of callers) {
    test(`an agent over ${transport} reads what ${who} may`, () => {
      const flags = ["clients/agent.py", token, ...server];
      const printed = execFileSync(pythonTool("python"), flags, { timeout: 120_000 });
      const sessions = JSON.parse(String(printed)) as Seen[];
      assert.equal(new Set(sessions.map((seen) => seen.protocol)).size, 2);
      for (const { protocol: _, tools, whole, ...rest } of sessions) {
        assert.deepEqual(
          tools.map(([name, text, readOnly]) => [name, text.split("\n")[0], readOnly]),
          [
            ["posts", "The posts that the caller may read.", true],
            ["post", "One post.", true],
            ["users", "The people who have an account.", true],
          ],
        );
        assert.equal(whole.length, 3);
        assert.deepEqual(rest, { ...expected, invalid: "invalidInput" });
      }
    });
  }
}
