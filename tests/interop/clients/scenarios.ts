// What every generated client has to be able to do. Each generator's test supplies the calls.
//
// The samples have hey-api's types, and orval's functions take them too. So the compiler holds both
// generators' types to what the server accepts.

import assert from "node:assert/strict";
import { test } from "node:test";
import type * as Awkward from "./generated/hey-api/awkward-1/index.js";
import type * as Blog from "./generated/hey-api/blog/index.js";
import type * as Office from "./generated/hey-api/office-1/index.js";
import type * as Kinds from "./generated/hey-api/posted-1/index.js";
import type * as Queried from "./generated/hey-api/queried-1/index.js";

export interface Reply {
  status: number;
  /** The answer or the error, as the client has read it. */
  data: unknown;
  headers: Headers;
}

/** The functions that answer with their input. */
interface Echoes {
  maybe: number | null;
  external: Kinds.ExternalInput;
  internal: Kinds.InternalInput;
  adjacent: Kinds.AdjacentInput;
  untagged: Kinds.UntaggedInput;
  payment: Kinds.PaymentInput;
  folder: Kinds.FolderInput;
  spans: Kinds.SpanOfUint16Input;
  event: Kinds.EventInput;
  labelled: Kinds.LabelledInput;
  pay: Awkward.TenderInput;
  formula: Awkward.FormulaInput;
  nested: Awkward.NestedInput;
  import: Awkward.KeywordsInput;
  defaults: Awkward.DefaultsInput;
}

export interface Calls {
  echo: { [Name in keyof Echoes]: (body: Echoes[Name]) => Promise<Reply> };
  posts(query: Blog.PostsData["query"]): Promise<Reply>;
  post(id: number, query?: Blog.PostData["query"]): Promise<Reply>;
  createPost(body: Blog.NewPostInput, token: string): Promise<Reply>;
  deletePost(id: number, token: string): Promise<Reply>;
  register(body: Blog.RegistrationInput): Promise<Reply>;
  staff(query: Office.StaffData["query"]): Promise<Reply>;
  clash(): Promise<Reply>;
  search(query: Queried.SearchData["query"]): Promise<Reply>;
  /** The function `external`, with its input in the query string. */
  queriedExternal(input: string): Promise<Reply>;
  place(id: number, body: Awkward.PlaceData["body"]): Promise<Reply>;
  order(id: number): Promise<Reply>;
  upload(copies: number, name: string, text: string): Promise<Reply>;
  /** Its `data` is a list of bytes. */
  download(name: string): Promise<Reply>;
}

const point = { x: -1, y: 0.5 };
const tenders: Awkward.TenderInput[] = [
  "Cash",
  "Voucher",
  { Card: { number: "4242" } },
  { Transfer: { iban: "NL91" } },
  { Split: [2, "ways"] },
];
const formula: Awkward.FormulaInput = {
  op: "sum",
  terms: [
    { op: "whole-number", value: 1 },
    { op: "negate", of: { op: "sum", terms: [] } },
  ],
};
const nested: Awkward.NestedInput = {
  layers: [{ kind: "blank" }, { kind: "figure", type: "circle", radius: 2 }],
  by_name: Object.fromEntries(tenders.entries()),
  by_number: { 7: point },
  choice: { Right: ["Low", "High"] },
  maybe: null,
  next: null,
  pair: [point, 3],
  units: ["m", "M", "per-cent", "per_cent"],
};

export const samples: { [Name in keyof Echoes]: Echoes[Name][] } = {
  maybe: [1, null],
  external: ["cash", { sku: null }, { sku: "a" }, { card: "b" }, { split: { parts: 2 } }],
  internal: [{ type: "dot" }, { type: "at", ...point }, { type: "circle", radius: 3 }],
  adjacent: [{ t: "nothing" }, { t: "text", c: "a" }, { t: "at", c: point }],
  untagged: [{ id: 1 }, { email: "a@example.org" }, point, 7],
  payment: [
    { amount: 1, Card: "a" },
    { amount: 2, Iban: "b" },
  ],
  folder: [{ name: "a", entries: [{ File: "b" }, { Sub: { name: "c", entries: [] } }] }],
  spans: [{ from: 1, to: 2 }],
  event: [
    {
      id: "70000000-0000-4000-8000-000000000001",
      extra: { any: [1, null] },
      counts: { a: 1 },
      pair: [1, true],
    },
  ],
  labelled: [
    { "content-type": "", level: null },
    { "content-type": "1M", level: "High" },
  ],
  pay: tenders,
  formula: [formula],
  nested: [nested, { ...nested, choice: { Left: point }, maybe: formula, next: nested }],
  import: [{ class: 1, from: 2, type: 3, import: null, self: 4 }],
  defaults: [
    {
      labels: { a: "b" },
      list: [1],
      margins: { top: 2 },
      retry: { After: 3 },
      pair: [4, 5],
      note: "c",
    },
  ],
};

function answer({ status, data }: Reply, expected = 200): unknown {
  assert.equal(status, expected, JSON.stringify(data));
  return data;
}

function failure({ status, data }: Reply): [number, string, unknown] {
  const { code, details } = data as { code: string; details?: unknown };
  return [status, code, details];
}

function echoes<Name extends keyof Echoes>(calls: Calls, name: Name): void {
  test(`${name} comes back as it was sent`, async () => {
    for (const sample of samples[name]) {
      assert.deepEqual(answer(await calls.echo[name](sample)), sample);
    }
  });
}

export function scenarios(calls: Calls): void {
  for (const name of Object.keys(samples)) echoes(calls, name as keyof Echoes);

  test("fields that are left out get their defaults", async () => {
    assert.deepEqual(answer(await calls.echo.defaults({})), {
      labels: {},
      list: [],
      margins: { top: 0 },
      retry: "Never",
      pair: [0, 0],
      note: null,
    });
  });

  test("a flattened enum travels beside a path variable", async () => {
    const figure = { type: "circle", radius: 2 } as const;
    assert.deepEqual(answer(await calls.place(9, figure)), { id: 9, ...figure });
  });

  test("lists, objects and enums travel in a query string", async () => {
    const plain = { size: 2, code: "007", tag: ["a,b", "c&d"], level: "High" as const };
    const query = { ...plain, near: JSON.stringify(point), path: JSON.stringify([point]) };
    const expected = { ...plain, ratio: null, near: point, path: [point] };
    assert.deepEqual(answer(await calls.search(query)), expected);
    for (const sample of samples.external) {
      assert.deepEqual(answer(await calls.queriedExternal(JSON.stringify(sample))), sample);
    }
  });

  test("posts are filtered, sorted and selected", async () => {
    const where: Blog.PostWhereInput = {
      author: { name: { in: ["Ada", "Grace"] } },
      OR: [{ title: { endsWith: "types" } }, { title: { contains: "a & b=c" } }],
    };
    const orderBy: Blog.PostOrderByInput[] = [{ author: { name: "desc" } }];
    const select: Blog.PostSelectInput = { title: true, author: { select: { name: true } } };
    const expected = [
      { title: "Grace on types", author: { name: "Grace" } },
      { title: "Ada on types", author: { name: "Ada" } },
    ];
    const query = { where: JSON.stringify(where) };
    const long = { ...query, orderBy: JSON.stringify(orderBy), select: JSON.stringify(select) };
    assert.deepEqual(answer(await calls.posts(long)), expected);
    const short = { ...query, orderBy: "-author.name", select: "title,author.name" };
    assert.deepEqual(answer(await calls.posts(short)), expected);
  });

  test("pages follow each other by cursor and by offset", async () => {
    const query = { select: "id,_cursor", where: '{"id": {"lte": 5}}', orderBy: "-id", take: 2 };
    const ids = (reply: Reply) => (answer(reply) as Blog.Post[]).map((post) => post.id);
    const first = await calls.posts({ ...query, total: true });
    assert.deepEqual([ids(first), first.headers.get("x-total-count")], [[5, 4], "5"]);
    const after = (first.data as Blog.Post[])[1]?._cursor;
    assert.deepEqual(ids(await calls.posts({ ...query, after })), [3, 2]);
    assert.deepEqual(ids(await calls.posts({ ...query, skip: 4 })), [1]);
  });

  test("a selection has nested pages, counts and null relations", async () => {
    const select: Office.StaffSelectInput = {
      boss: { select: { name: true } },
      notes: { select: { text: true }, orderBy: [{ page: "desc" }], take: 1 },
      _count: { select: { skills: true } },
    };
    assert.deepEqual(answer(await calls.staff({ select: JSON.stringify(select) })), [
      { boss: null, notes: [{ text: "Ada 5" }], _count: { skills: 2 } },
      { boss: { name: "Ada" }, notes: [{ text: "Bob 5" }], _count: { skills: 0 } },
    ]);
  });

  test("an account writes, reads and deletes a post", async () => {
    const account = { name: "Ann", email: "ann@example.org", password: "long enough" };
    const { token } = answer(await calls.register(account), 201) as Blog.Session;
    assert.deepEqual(failure(await calls.register(account)), [409, "emailTaken", undefined]);
    const draft = { title: "Hello", body: "" };
    const { id } = answer(await calls.createPost(draft, token), 201) as { id: number };
    const read = await calls.post(id, { select: "title,visibility" });
    assert.deepEqual(answer(read), { title: "Hello", visibility: "PUBLIC" });
    assert.deepEqual(failure(await calls.deletePost(1, token)), [403, "notAuthor", undefined]);
    assert.deepEqual(failure(await calls.deletePost(id, "x")), [401, "badToken", undefined]);
    answer(await calls.deletePost(id, token), 204);
    assert.deepEqual(failure(await calls.post(id)), [404, "noSuchPost", undefined]);
  });

  test("errors come with their details", async () => {
    assert.deepEqual(failure(await calls.order(0)), [404, "noSuchOrder", { id: 0 }]);
    assert.deepEqual(failure(await calls.order(13)), [410, "removed", undefined]);
    const hidden = await calls.staff({ select: "salary" });
    assert.deepEqual(failure(hidden), [403, "forbidden", { path: "salary" }]);
    const clash = (await calls.clash()).data as Office.ClashTaken;
    assert.deepEqual(
      clash.details.by.map((staff) => staff.name),
      ["Ada", "Bob"],
    );
    const invalid = (await calls.posts({ where: '{"nope": {}}' }))
      .data as Blog.RietveldInvalidInput;
    assert.equal(invalid.details.problems[0]?.pointer, "/where/nope");
  });

  test("a file goes up as a form, and another comes down", async () => {
    const receipt = { copies: 2, name: "a.txt", start: "hello", sizes: [5] };
    assert.deepEqual(answer(await calls.upload(2, "a.txt", "hello")), receipt);
    assert.deepEqual(answer(await calls.download("b.bin")), [0, 159, 255]);
  });
}

export async function bytes(blob: unknown): Promise<number[]> {
  assert(blob instanceof Blob);
  return [...new Uint8Array(await blob.arrayBuffer())];
}
