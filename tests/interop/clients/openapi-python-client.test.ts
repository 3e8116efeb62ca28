// Generates a package of each document with openapi-python-client, and calls the servers with them.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { documents } from "./documents.js";
import { type Reply, samples, scenarios } from "./scenarios.js";
import { pythonTool, scratch, startBlog, startFixture } from "./servers.js";

const blog = await startBlog();
const fixture = await startFixture();
const folder = scratch();
const urls = new Map<string, string>();

// The default hooks only format the code.
const config = join(folder, "config.json");
writeFileSync(config, JSON.stringify({ post_hooks: [] }));
for (const { name, file, prefix } of documents) {
  const module = name.replace("-", "_");
  urls.set(module, (name === "blog" ? blog : fixture) + prefix);
  execFileSync(pythonTool("openapi-python-client"), [
    ...["generate", "--path", file, "--output-path", join(folder, module)],
    ...["--meta", "none", "--config", config, "--fail-on-warning"],
  ]);
}

const python = spawn(pythonTool("python"), ["clients/generated_client.py", folder], {
  stdio: ["pipe", "pipe", "inherit"],
});
after(() => python.kill());
const lines = createInterface(python.stdout)[Symbol.asyncIterator]();

/** `operation` is the package, the tag and the function. The reply has the name of its class. */
async function call(
  operation: string,
  { orderBy, ...others }: Record<string, unknown> = {},
  token: string | null = null,
): Promise<Reply & { type: string }> {
  const url = urls.get(operation.split(".")[0] ?? "");
  const values = { ...others, order_by: orderBy };
  const request = { operation: operation.replace(".", ".api."), url, token, values };
  python.stdin.write(`${JSON.stringify(request)}\n`);
  const { value, done } = await lines.next();
  assert(!done, "Python has ended");
  const reply = JSON.parse(value);
  assert.equal(reply.failure, undefined);
  return { ...reply, headers: new Headers(reply.headers) };
}

const kinds = (name: string) => (body: unknown) => call(`posted_1.kinds.${name}`, { body });
const awkward = (name: string) => (body: unknown) => call(`awkward_1.awkward.${name}`, { body });

scenarios({
  echo: {
    maybe: kinds("maybe"),
    external: kinds("external"),
    internal: kinds("internal"),
    adjacent: kinds("adjacent"),
    untagged: kinds("untagged"),
    payment: kinds("payment"),
    folder: kinds("folder"),
    spans: kinds("spans"),
    event: kinds("event"),
    labelled: kinds("labelled"),
    pay: awkward("pay"),
    formula: awkward("formula"),
    nested: awkward("nested"),
    import: awkward("import_"),
    defaults: awkward("defaults"),
  },
  posts: (query) => call("blog.blog.posts", query),
  post: (id, query) => call("blog.blog.post", { id, ...query }),
  createPost: (body, token) => call("blog.blog.create_post", { body }, token),
  deletePost: (id, token) => call("blog.blog.delete_post", { id }, token),
  register: (body) => call("blog.blog.register", { body }),
  staff: (query) => call("office_1.office.staff", query),
  clash: () => call("office_1.office.clash"),
  search: (query) => call("queried_1.kinds.search", query),
  queriedExternal: (input) => call("queried_1.kinds.external", { input_: input }),
  place: (id, body) => call("awkward_1.awkward.place", { id, body }),
  order: (id) => call("shop_2.orders.order", { id }),
  upload: (copies, name, text) => call("shop_2.shop.upload", { copies, name, text }),
  download: (name) => call("shop_2.shop.download", { name }),
});

test("each variant and each error is read as a class that is named after it", async () => {
  const classes = async (echo: ReturnType<typeof kinds>, values: unknown[]) => {
    const names = [];
    for (const value of values) names.push((await echo(value)).type);
    return names.join(" ");
  };
  assert.equal(
    await classes(awkward("pay"), samples.pay),
    "TenderCash TenderVoucher TenderCardVariant TenderTransfer TenderSplit",
  );
  assert.equal(
    await classes(kinds("internal"), samples.internal),
    "InternalDot InternalAt InternalCircle",
  );
  assert.equal(
    await classes(kinds("adjacent"), samples.adjacent),
    "AdjacentNothing AdjacentText AdjacentAt",
  );
  assert.equal(
    await classes(kinds("untagged"), samples.untagged),
    "UntaggedById UntaggedByEmail Point int",
  );
  assert.equal((await call("blog.blog.post", { id: 999 })).type, "PostErrorNoSuchPost");
  assert.equal((await call("blog.blog.delete_post", { id: 1 })).type, "AuthErrorSignInFirst");
});
