// graphql-js builds each schema from introspection, and runs the same queries over the same data.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import {
  buildClientSchema,
  buildSchema,
  type ExecutionResult,
  type GraphQLInputObjectType,
  type GraphQLSchema,
  getIntrospectionQuery,
  graphql,
  type IntrospectionQuery,
  lexicographicSortSchema,
  printSchema,
  validateSchema,
} from "graphql";
import { get, post, rustBinary, startBlog, startFixture } from "./servers.js";

type Case = [query: string, variables?: Record<string, unknown>, operationName?: string];

const [blog, fixture] = [await startBlog(), await startFixture()];

async function introspect(url: string): Promise<GraphQLSchema> {
  const query = getIntrospectionQuery({
    specifiedByUrl: true,
    directiveIsRepeatable: true,
    schemaDescription: true,
    inputValueDeprecation: true,
    oneOf: true,
  });
  const { data, errors } = await post<ExecutionResult<IntrospectionQuery>>(url, { query });
  assert(data, JSON.stringify(errors));
  return buildClientSchema(data);
}

/** The data with its order, and where execution failed. Messages are each server's own. */
function outcome({ data, errors }: ExecutionResult): string {
  const failed = data === undefined ? "refused" : errors?.map((e) => [e.path, e.locations]);
  return JSON.stringify({ data, failed });
}

async function compare(
  url: string,
  rootValue: object,
  runs: Case[],
  refused: Case[],
): Promise<void> {
  const schema = await introspect(url);
  for (const each of [...runs, ...refused]) {
    const [query, variables, operationName] = each;
    const ours = await post<ExecutionResult>(url, { query, variables, operationName });
    const theirs = await graphql({
      schema,
      rootValue,
      source: query,
      variableValues: variables,
      operationName,
    });
    assert.equal(outcome(ours), outcome(theirs), query);
    assert.equal("data" in ours, runs.includes(each), `${query}: ${JSON.stringify(ours)}`);
  }
}

test("graphql-js finds every schema valid", async () => {
  for (const url of [`${blog}/graphql`, `${fixture}/graphql`, `${fixture}/unions`]) {
    assert.deepEqual(validateSchema(await introspect(url)), []);
  }
  const external = (await introspect(`${fixture}/graphql`)).getType("ExternalInput");
  assert.equal((external as GraphQLInputObjectType).isOneOf, true);
});

test("the blog's printed schema is the one that it serves", async () => {
  const printed = buildSchema(execFileSync(rustBinary("blog"), ["spec", "graphql"]).toString());
  const text = (schema: GraphQLSchema): string => printSchema(lexicographicSortSchema(schema));
  assert.equal(text(await introspect(`${blog}/graphql`)), text(printed));
});

test("graphql-js gives the blog's results", async () => {
  type Post = { id: number; comments: object[] };
  const page =
    <T>(rows: T[]) =>
    ({ take = 20, skip = 0 }: { take?: number; skip?: number }): T[] =>
      rows.slice(skip, skip + take);
  const select =
    "id,title,visibility,createdAt,author.name,author.email,comments.text,comments.author.name";
  const rows = await get<Post[]>(`${blog}/api/v1/posts?take=100&select=${select}`);
  const posts = rows.map((row) => ({ ...row, comments: page(row.comments) }));
  const one = ({ id }: { id: number }): object =>
    posts.find((row) => row.id === id) ?? new Error("no such post");
  const flags =
    "query($a: Boolean!, $n: Int = 2) { posts(take: $n) { id @skip(if: $a) ... @include(if: $a) { title } } }";
  await compare(
    `${blog}/graphql`,
    { posts: page(posts), post: one },
    [
      ["{ posts { createdAt title id visibility author { email name } } }"],
      [
        "{ b: posts(skip: 3, take: 2) { id } a: posts(take: 1) { x: id y: id __typename } __typename }",
      ],
      [
        "{ posts(take: 4) { one: comments(take: 1) { text } rest: comments(skip: 1) { text author { name } } } }",
      ],
      [
        "{ posts(take: 2) { author { name } ...F id } } fragment F on Post { title author { __typename } id }",
      ],
      [flags, { a: true }],
      [flags, { a: false, n: 3 }],
      ["{ posts(take: 1) { id @skip(if: true) } }"],
      ["query A { __typename } query B { post(id: 2) { title } }", {}, "B"],
      ["{ __typename\n  gone: post(id: 9999) { id } }"],
      ['{ __type(name: "Visibility") { kind enumValues { name } } }'],
    ],
    [
      ["{ posts { nothing } }"],
      ["{ posts }"],
      ["{ post { id } }"],
      ["{ posts(take: 1) { id } posts(take: 2) { id } }"],
      ["{ posts { ...F } } fragment F on Post { ...F }"],
      ["query A { __typename } query B { __typename }"],
      [flags, {}],
      [flags, { a: "yes" }],
      [flags, { a: true, n: 2 ** 31 }],
    ],
  );
});

test("graphql-js gives the fixture's results", async () => {
  type Input = { input: Record<string, unknown> };
  const echo = ({ input }: Input): unknown => input;
  const variant = ({ input }: Input): object =>
    input.at
      ? { __typename: "InternalAt", type: "at", ...input.at }
      : { __typename: "InternalCircle", type: "circle", ...(input.circle as object) };
  const echoes = ["text", "numbers", "maybe", "spans", "labelled", "edit", "event", "external"];
  const root = { ...Object.fromEntries(echoes.map((name) => [name, echo])), internal: variant };
  const oneOf = "query($i: ExternalInput!) { external(input: $i) { __typename } }";
  const shape = "{ __typename ... on InternalAt { y x } ... on InternalCircle { radius } }";
  await compare(
    `${fixture}/graphql`,
    root,
    [
      ['{ a: text(input: "\\u00e9\\n\\"𝄞") b: text(input: """\n    block\n      text\n  """) }'],
      ["{ one: numbers(input: 1) many: numbers(input: [1, 2]) none: numbers(input: []) }"],
      ["query($n: [Int!]!) { numbers(input: $n) }", { n: 7 }],
      ["query($n: Int) { a: maybe(input: $n) b: maybe(input: null) c: maybe(input: 0) d: maybe }"],
      ["query($to: Int! = 9) { spans(input: {from: 1, to: $to}) { to from } }"],
      ["{ labelled(input: {content_type: on_hold, level: High}) { level content_type } }"],
      ['{ a: edit(input: {}) { nickname } b: edit(input: {nickname: "Z"}) { nickname } }'],
      [
        `{ a: internal(input: {at: {x: 1, y: 2.5}}) ${shape} b: internal(input: {circle: {radius: 3}}) ${shape} }`,
      ],
      [
        "query($e: EventInput!) { event(input: $e) { extra counts id } }",
        {
          e: {
            id: "67e55044-10b1-426f-9247-bb680e5fe0c8",
            extra: [{ a: null }],
            counts: { a: 1 },
            pair: [1, true],
          },
        },
      ],
    ],
    [
      [oneOf, { i: {} }],
      [oneOf, { i: { cash: true, card: "x" } }],
      [oneOf, { i: { card: null } }],
      ['{ external(input: {cash: true, card: "x"}) { __typename } }'],
      ["{ external(input: {card: null}) { __typename } }"],
      ["{ spans(input: {from: 1}) { to } }"],
      ['{ labelled(input: {content_type: "on_hold"}) { level } }'],
    ],
  );
});
