// Calls the blog and the fixture with the clients that @hey-api/openapi-ts has generated.

import assert from "node:assert/strict";
import { test } from "node:test";
import { client as awkwardClient } from "./generated/hey-api/awkward-1/client.gen.js";
import * as awkward from "./generated/hey-api/awkward-1/index.js";
import { client as blogClient } from "./generated/hey-api/blog/client.gen.js";
import * as blog from "./generated/hey-api/blog/index.js";
import { client as officeClient } from "./generated/hey-api/office-1/client.gen.js";
import * as office from "./generated/hey-api/office-1/index.js";
import { client as kindsClient } from "./generated/hey-api/posted-1/client.gen.js";
import * as kinds from "./generated/hey-api/posted-1/index.js";
import { client as queriedClient } from "./generated/hey-api/queried-1/client.gen.js";
import * as queried from "./generated/hey-api/queried-1/index.js";
import { client as shopClient } from "./generated/hey-api/shop-2/client.gen.js";
import * as shop from "./generated/hey-api/shop-2/index.js";
import { bytes, type Reply, scenarios } from "./scenarios.js";
import { startBlog, startFixture } from "./servers.js";

const fixture = await startFixture();
blogClient.setConfig({ baseUrl: `${await startBlog()}/api/v1` });
awkwardClient.setConfig({ baseUrl: `${fixture}/awkward` });
officeClient.setConfig({ baseUrl: `${fixture}/office` });
kindsClient.setConfig({ baseUrl: `${fixture}/posted` });
queriedClient.setConfig({ baseUrl: `${fixture}/queried` });
shopClient.setConfig({ baseUrl: `${fixture}/shop/v2` });

async function reply(
  call: Promise<{ data?: unknown; error?: unknown; response?: Response }>,
): Promise<Reply> {
  const { data, error, response } = await call;
  assert(response, String(error));
  return { status: response.status, data: response.ok ? data : error, headers: response.headers };
}

scenarios({
  echo: {
    maybe: (body) => reply(kinds.maybe({ body })),
    external: (body) => reply(kinds.external({ body })),
    internal: (body) => reply(kinds.internal({ body })),
    adjacent: (body) => reply(kinds.adjacent({ body })),
    untagged: (body) => reply(kinds.untagged({ body })),
    payment: (body) => reply(kinds.payment({ body })),
    folder: (body) => reply(kinds.folder({ body })),
    spans: (body) => reply(kinds.spans({ body })),
    event: (body) => reply(kinds.event({ body })),
    labelled: (body) => reply(kinds.labelled({ body })),
    pay: (body) => reply(awkward.pay({ body })),
    formula: (body) => reply(awkward.formula({ body })),
    nested: (body) => reply(awkward.nested({ body })),
    import: (body) => reply(awkward.import_({ body })),
    defaults: (body) => reply(awkward.defaults({ body })),
  },
  posts: (query) => reply(blog.posts({ query })),
  post: (id, query) => reply(blog.post({ path: { id }, query })),
  createPost: (body, auth) => reply(blog.createPost({ body, auth })),
  deletePost: (id, auth) => reply(blog.deletePost({ path: { id }, auth })),
  register: (body) => reply(blog.register({ body })),
  staff: (query) => reply(office.staff({ query })),
  clash: () => reply(office.clash()),
  search: (query) => reply(queried.search({ query })),
  queriedExternal: (input) => reply(queried.external({ query: { input } })),
  place: (id, body) => reply(awkward.place({ path: { id }, body })),
  order: (id) => reply(shop.order({ path: { id } })),
  // Of a route's media types, hey-api takes JSON.
  upload: (copies, name, text) =>
    reply(shop.upload({ body: { copies, file: { name, data: btoa(text) } } })),
  download: async (name) => {
    const file = await reply(shop.download({ query: { name } }));
    return { ...file, data: await bytes(file.data) };
  },
});

test("a tag and an error's code narrow the generated types", async () => {
  const { data } = await kinds.internal({ body: { type: "circle", radius: 3 } });
  assert.equal(data?.type === "circle" && data.radius, 3);
  const { error } = await shop.order({ path: { id: 0 } });
  assert.equal(error?.code === "noSuchOrder" && error.details.id, 0);
  // @ts-expect-error: a dot has no radius.
  const wrong = await kinds.internal({ body: { type: "dot", radius: 3 } });
  assert.equal(wrong.error?.code, "invalidInput");
});
