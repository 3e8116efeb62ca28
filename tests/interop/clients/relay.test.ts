// relay-compiler compiles a client against the served schema, and relay-runtime runs it.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import {
  buildClientSchema,
  getIntrospectionQuery,
  type IntrospectionQuery,
  printSchema,
} from "graphql";
import relay, {
  type ConcreteRequest,
  type GraphQLResponse,
  type ReaderFragment,
  type SingularReaderSelector,
  type Variables,
} from "relay-runtime";
import { post, scratch, startFixture } from "./servers.js";

interface Book {
  id: string;
  title: string;
  writer: { id: string; name: string };
}

interface Shelf {
  books: {
    edges: { node: Book }[];
    pageInfo: {
      hasNextPage: boolean;
      hasPreviousPage: boolean;
      startCursor: string;
      endCursor: string;
    };
  };
}

// The compiler refuses `@refetchable` unless the schema follows Relay's specifications.
const documents = [
  `fragment library_shelf on Query
    @refetchable(queryName: "libraryPageQuery")
    @argumentDefinitions(
      first: { type: "Int" }
      after: { type: "String" }
      last: { type: "Int" }
      before: { type: "String" }
    ) {
    books(first: $first, after: $after, last: $last, before: $before, orderBy: [{ year: asc }])
      @connection(key: "library_books") {
      edges { node { id title writer { id name } } }
      pageInfo { hasNextPage hasPreviousPage startCursor endCursor }
    }
  }`,
  `fragment library_book on Book @refetchable(queryName: "libraryBookQuery") { title }`,
  `fragment library_writer on Writer @refetchable(queryName: "libraryWriterQuery") { name }`,
  `mutation libraryRetitleMutation($input: RetitlingInput!) { retitle(input: $input) { title } }`,
];

const require = createRequire(import.meta.url);
const url = `${await startFixture()}/relay`;
const project = scratch();

const { data } = await post<{ data: IntrospectionQuery }>(url, { query: getIntrospectionQuery() });
const config = { src: "src", schema: "schema.graphql", language: "javascript" };
mkdirSync(join(project, "src"));
writeFileSync(join(project, "schema.graphql"), printSchema(buildClientSchema(data)));
writeFileSync(
  join(project, "relay.config.json"),
  JSON.stringify({ ...config, eagerEsModules: false }),
);
writeFileSync(
  join(project, "src/library.js"),
  documents.map((document) => `graphql\`${document}\`;\n`).join(""),
);
execFileSync(require("relay-compiler") as string, ["--noWatchman"], { cwd: project });

const compiled = <T>(name: string): T =>
  require(join(project, `src/__generated__/${name}.graphql.js`)) as T;

/** A client with a store of its own. */
class Client {
  /** What Relay has to say of inconsistent or missing data. */
  readonly complaints: unknown[] = [];
  readonly environment = new relay.Environment({
    network: relay.Network.create(({ text }, variables) =>
      post<GraphQLResponse>(url, { query: text, variables }),
    ),
    store: new relay.Store(new relay.RecordSource()),
    relayFieldLogger: (event) => this.complaints.push(event),
    log: (event) => {
      if (event.name.includes("idCollision")) this.complaints.push(event);
    },
  });

  /** Runs a query, and returns its data, which refers to its fragments. */
  async fetch<T>(name: string, variables: Variables): Promise<T> {
    const query = compiled<ConcreteRequest>(name);
    this.environment.retain(relay.createOperationDescriptor(query, variables));
    return (await relay.fetchQuery(this.environment, query, variables).toPromise()) as T;
  }

  /** What the store has for a fragment now. */
  read<T>(name: string, reference: unknown): T {
    const selector = relay.getSelector(compiled<ReaderFragment>(name), reference);
    const snapshot = this.environment.lookup(selector as SingularReaderSelector);
    assert.equal(snapshot.isMissingData, false);
    assert.deepEqual(this.complaints, []);
    return snapshot.data as T;
  }

  /** Fetches a page, and returns the whole connection that Relay has joined it to. */
  async page(variables: Variables): Promise<Shelf["books"]> {
    return this.read<Shelf>("library_shelf", await this.fetch("libraryPageQuery", variables)).books;
  }
}

const titles = (books: Shelf["books"]): string[] => books.edges.map(({ node }) => node.title);

// Three have one year, two have none, and book 3 is hidden.
const byYear = [5, 1, 4, 7, 8, 2, 6].map((id) => `Book ${id}`);

test("Relay joins the pages of a connection forwards", async () => {
  const client = new Client();
  let books = await client.page({ first: 2 });
  for (const length of [2, 4, 6]) {
    assert.deepEqual(titles(books), byYear.slice(0, length));
    assert.equal(books.pageInfo.hasNextPage, true);
    books = await client.page({ first: 2, after: books.pageInfo.endCursor });
  }
  assert.deepEqual(titles(books), byYear);
  assert.equal(books.pageInfo.hasNextPage, false);
});

test("Relay joins the pages of a connection backwards", async () => {
  const client = new Client();
  let books = await client.page({ last: 1 });
  for (const length of [1, 3, 5]) {
    assert.deepEqual(titles(books), byYear.slice(-length));
    assert.equal(books.pageInfo.hasPreviousPage, true);
    books = await client.page({ last: 2, before: books.pageInfo.startCursor });
  }
  assert.deepEqual(titles(books), byYear);
  assert.equal(books.pageInfo.hasPreviousPage, false);
});

test("Relay refetches by `node`, and its store sees the change", async () => {
  const reader = new Client();
  const page = await reader.fetch("libraryPageQuery", { first: 2 });
  const second = (): Book => reader.read<Shelf>("library_shelf", page).books.edges[1].node;
  const { id, writer } = second();

  const retitle = (title: string): Promise<unknown> =>
    new Promise((onCompleted, onError) => {
      const mutation = compiled<ConcreteRequest>("libraryRetitleMutation");
      const variables = { input: { book: id, title } };
      relay.commitMutation(new Client().environment, { mutation, variables, onCompleted, onError });
    });
  await retitle("Second edition");
  assert.equal(second().title, "Book 1");
  await reader.fetch("libraryBookQuery", { id });
  assert.equal(second().title, "Second edition");
  await retitle("Book 1");

  const fresh = new Client();
  const { node } = await fresh.fetch<{ node: unknown }>("libraryWriterQuery", { id: writer.id });
  assert.equal(fresh.read<{ name: string }>("library_writer", node).name, "Bo");
});
