// Calls the blog and the fixture with the `fetch` clients that orval has generated.

import assert from "node:assert/strict";
import { test } from "node:test";
import * as awkward from "./generated/orval/awkward-1.js";
import * as blog from "./generated/orval/blog.js";
import * as office from "./generated/orval/office-1.js";
import * as kinds from "./generated/orval/posted-1.js";
import * as queried from "./generated/orval/queried-1.js";
import * as shop from "./generated/orval/shop-2.js";
import { bytes, scenarios } from "./scenarios.js";
import { startBlog, startFixture } from "./servers.js";

// `orval.config.ts` has the clients read these.
process.env.BLOG_ORIGIN = await startBlog();
process.env.FIXTURE_ORIGIN = await startFixture();

const as = (token: string): RequestInit => ({ headers: { authorization: `Bearer ${token}` } });

scenarios({
  echo: { ...kinds, ...awkward, import: awkward._import },
  posts: blog.posts,
  post: blog.post,
  createPost: (body, token) => blog.createPost(body, {}, as(token)),
  deletePost: (id, token) => blog.deletePost(id, as(token)),
  register: blog.register,
  staff: office.staff,
  clash: office.clash,
  search: queried.search,
  queriedExternal: (input) => queried.external({ input }),
  place: awkward.place,
  order: shop.order,
  upload: (copies, name, text) => shop.uploadWithFormData({ copies, file: new File([text], name) }),
  download: async (name) => {
    const file = await shop.download({ name });
    return { ...file, data: await bytes(file.data) };
  },
});

test("a tag and a status narrow the generated types", async () => {
  const figure = await kinds.internal({ type: "circle", radius: 3 });
  assert.equal(figure.status === 200 && figure.data.type === "circle" && figure.data.radius, 3);
  const order = await shop.order(0);
  assert.equal(order.status === 404 && order.data.details.id, 0);
  // @ts-expect-error: a dot has no radius.
  assert.equal((await kinds.internal({ type: "dot", radius: 3 })).status, 400);
});
