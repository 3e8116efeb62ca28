// The reference client of `graphql-transport-ws`.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { type Client, createClient } from "graphql-ws";
import WebSocket from "ws";
import { post, register, startBlog, startFixture } from "./servers.js";

const [blog, fixture] = [await startBlog(["--no-demo"]), await startFixture()];

function connect(origin: string, token: string): Client {
  const client = createClient({
    url: `${origin.replace("http", "ws")}/graphql`,
    webSocketImpl: WebSocket,
    connectionParams: { Authorization: `Bearer ${token}` },
    retryAttempts: 0,
  });
  after(() => client.dispose());
  return client;
}

async function all(client: Client, query: string): Promise<unknown[]> {
  const items: unknown[] = [];
  for await (const { data, errors } of client.iterate({ query })) {
    items.push(errors?.[0]?.extensions?.code ?? data);
  }
  return items;
}

test("graphql-ws reads the fixture's streams to their ends", async () => {
  const client = connect(fixture, "Bob");
  const results = await Promise.all([
    all(client, "subscription { count(to: 2) { n } }"),
    all(client, "subscription { letters { id secret } }"),
    all(client, "subscription { failing(panics: false) { n } }"),
    all(client, "{ me }"),
  ]);
  assert.deepEqual(results, [
    [{ count: { n: 1 } }, { count: { n: 2 } }],
    [{ letters: { id: 2, secret: null } }, { letters: { id: 4, secret: null } }],
    [{ failing: { n: 1 } }, "dry"],
    [{ me: "Bob" }],
  ]);
  await assert.rejects(all(client, "subscription { nothing }"), Array.isArray);
});

test("graphql-ws hears of the blog's new posts", async () => {
  const token = await register(blog);
  const query = "subscription { newPosts { title author { email } } }";
  const posts = connect(blog, token).iterate({ query });
  // The protocol does not say when a subscription has begun.
  const written = { title: "Hi", body: "b", visibility: "PRIVATE" };
  const writing = setInterval(() => post(`${blog}/api/v1/posts`, written, token), 200);
  const { value } = await posts.next().finally(() => clearInterval(writing));
  assert.deepEqual(value, {
    data: { newPosts: { title: "Hi", author: { email: "ann@example.org" } } },
  });
  await posts.return?.();
});
