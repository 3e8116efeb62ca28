// The audit of GraphQL over HTTP: every MUST, SHOULD and MAY.

import assert from "node:assert/strict";
import { test } from "node:test";
import { auditServer } from "graphql-http";
import { startBlog, startFixture } from "./servers.js";

const servers = { blog: await startBlog(), fixture: await startFixture() };

for (const [name, origin] of Object.entries(servers)) {
  test(`the ${name} passes all 61 audits of graphql-http`, async () => {
    const results = await auditServer({ url: `${origin}/graphql` });
    const failed = results.flatMap((r) => (r.status === "ok" ? [] : [`${r.name}: ${r.reason}`]));
    assert.deepEqual(failed, []);
    assert.equal(results.length, 61);
  });
}
