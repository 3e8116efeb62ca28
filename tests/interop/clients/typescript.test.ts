// The generated clients: what their types allow and refuse, and how they run.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { createClient, type Result } from "./generated/blog.js";
import { createClient as createFixtureClient } from "./generated/fixture.js";
import { startBlog, startFixture } from "./servers.js";

const url = `${await startBlog()}/rpc`;
const guest = createClient({ url });
const fixture = createFixtureClient({ url: `${await startFixture()}/rpc`, token: "Ada" });

function value<T>(result: Result<T, unknown>): T {
  if (!result.ok) assert.fail(JSON.stringify(result.error));
  return result.value;
}

const account = { name: "Ann", email: "ann@example.org", password: "long enough" };
const ann = createClient({ url, token: value(await guest.register(account)).token });

test("they compile for a browser under the strictest settings", () => {
  const strictest = ["--exactOptionalPropertyTypes", "--noUncheckedIndexedAccess", "--declaration"];
  const flags = ["--strict", "--noUnusedLocals", "--noEmit", "--target", "es2020", ...strictest];
  const files = ["blog", "fixture"].map((name) => `clients/generated/${name}.ts`);
  const tsc = spawnSync("node_modules/.bin/tsc", [...flags, "--typeRoots", "none", ...files]);
  assert.equal(tsc.status, 0, String(tsc.stdout));
});

test("the result narrows to the selection", async () => {
  const select = { title: true, author: { select: { name: true, email: true } } } as const;
  const page = await guest.posts({ select: { ...select, _count: true }, take: 2, total: true });
  const [post] = value(page);
  const typed: [string, string | undefined, number] = [
    post.title,
    post.author?.name,
    post._count.comments,
  ];
  assert.deepEqual(typed, ["Ada on caches", "Ada", 2]);
  assert.equal(page.ok && page.page.total, 30);
  // @ts-expect-error It was not selected.
  assert.equal(post.body, undefined);
  // @ts-expect-error A policy can withhold it.
  const email: string = post.author ? post.author.email : "";
  assert.equal(email, undefined);

  const next = await guest.posts({ after: (page.ok && page.page.next) || "", take: 1 });
  assert.equal(value(next)[0].id, 3);
});

test("wrong calls fail to compile, and the server refuses them too", async () => {
  const results = await Promise.all([
    // @ts-expect-error The body is missing.
    ann.createPost({ title: "a" }),
    // @ts-expect-error There is no such visibility.
    ann.createPost({ title: "a", body: "b", visibility: "SECRET" }),
    // @ts-expect-error An id is a number.
    guest.post("1"),
    // @ts-expect-error One field is misspelt.
    guest.posts({ select: { id: true, titel: true } }),
    // @ts-expect-error So is one further down.
    guest.posts({ select: { comments: { where: { text: { contains: "a", mood: "x" } } } } }),
    // @ts-expect-error A title is no number.
    guest.posts({ where: { title: { equals: 1 } } }),
    // @ts-expect-error The body cannot be sorted by.
    guest.posts({ orderBy: [{ id: "asc", body: "asc" }] }),
    // @ts-expect-error One post is not paged.
    guest.post(1, { select: { id: true }, take: 1 }),
    fixture.maybe(Number.NaN),
  ]);
  for (const result of results) assert.equal(!result.ok && result.error.code, "invalidInput");
});

test("errors are told apart by their codes", async () => {
  const again = await guest.register(account);
  assert(!again.ok);
  // @ts-expect-error Only `login` has that one.
  assert(again.error.code !== "wrongCredentials");
  assert.equal(again.error.code, "emailTaken");

  const short = await guest.register({ ...account, password: "" });
  assert(!short.ok && short.error.code === "invalidInput");
  assert.equal(short.error.details.problems[0].pointer, "/password");

  const newer = await createFixtureClient({ url }).me();
  assert(!newer.ok && newer.error.code === "other" && newer.error.sentCode === "unknownFunction");
  const astray = await createClient({ url: `${url}x` }).users();
  assert.equal(!astray.ok && astray.error.code, "unavailable");
  const aborted = await guest.users({}, { signal: AbortSignal.abort() });
  assert.equal(!aborted.ok && aborted.error.code, "aborted");
});

test("a mutation whose answer is lost is sent again, and runs once", async () => {
  const keys: (string | null)[] = [];
  const lossy: typeof fetch = async (target, request) => {
    keys.push(new Headers(request?.headers).get("idempotency-key"));
    const response = await fetch(target, request);
    if (keys.length % 3 > 0) throw new TypeError("the connection was reset");
    return response;
  };
  const { token } = value(await guest.login({ email: account.email, password: account.password }));
  const flaky = createClient({ url, token, fetch: lossy });
  const post = { title: "Only once", body: "" };
  const { id } = value(await flaky.createPost(post, { select: { id: true } }));
  const stored = await ann.posts({
    where: { title: { equals: post.title } },
    select: { id: true },
  });
  assert.deepEqual(value(stored), [{ id }]);
  assert.deepEqual(keys, [keys[0] ?? "a key", keys[0], keys[0]]);

  const unkeyed = await flaky.deletePost(id);
  assert.deepEqual([!unkeyed.ok && unkeyed.error.code, keys.slice(3)], ["unavailable", [null]]);

  const options = { idempotencyKey: "mine" };
  const first = await ann.createPost(post, {}, options);
  assert.deepEqual(await ann.createPost(post, {}, options), first);
  assert(!(await ann.createPost({ ...post, body: "another" }, {}, options)).ok);
});

test("wide integers are exact, and text that looks like one stays text", async () => {
  const wide = { small: 7, signed: -9007199254740993n, unsigned: 18446744073709551615n };
  assert.deepEqual(value(await fixture.wide(wide)), wide);
  const rounded = await fixture.wide({ ...wide, signed: 2 ** 53 });
  assert.equal(!rounded.ok && rounded.error.code, "invalidInput");
  const extra = ['\\" $int12345678901234567890', "$int1", 2n ** 60n, 1e300, 1234567890123456];
  const event = { id: crypto.randomUUID(), extra, counts: {}, pair: [1, true] as const };
  assert.deepEqual(value(await fixture.event(event)), event);
});

test("a stream yields typed items until its end or its error", async () => {
  const seen: (number | string)[] = [];
  for (const stream of [fixture.count(2), fixture.count(0), fixture.failing(false)]) {
    for await (const item of stream) seen.push(item.ok ? item.value.n : item.error.code);
  }
  assert.deepEqual(seen, [1, 2, "empty", 1, "dry"]);

  const writer = setInterval(() => ann.createPost({ title: "Live", body: "" }), 50);
  for await (const item of guest.newPosts({ select: { title: true } })) {
    clearInterval(writer);
    assert.deepEqual(value(item), { title: "Live" });
    break;
  }
});
