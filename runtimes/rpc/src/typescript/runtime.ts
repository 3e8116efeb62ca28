/** Where the service is, and what every call sends. */
export interface ClientOptions {
  /** Such as `https://example.com/rpc`. */
  url: string;
  /** Sent as `Authorization: Bearer TOKEN`. */
  token?: string;
  /** Metadata, or any other headers. */
  headers?: { [name: string]: string };
  fetch?: typeof fetch;
}

export interface CallOptions extends Omit<ClientOptions, "url" | "fetch"> {
  /** Such as `AbortSignal.timeout(5000)`. */
  signal?: AbortSignal;
}

/** The options of a mutation that is safe to repeat. */
export interface KeyedCallOptions extends CallOptions {
  /** Give one to repeat the call yourself. By default each call gets a new key. */
  idempotencyKey?: string;
  /** How often it is tried while the service is unreachable or unavailable. The default is 3. */
  attempts?: number;
}

export type Result<Value, Declared> =
  | { ok: true; value: Value; page: { total?: number; next?: string } }
  | { ok: false; error: Declared | CommonFailure };

export interface Failure<Code, Details = undefined> {
  code: Code;
  details: Details;
  kind: string;
  message: string;
  traceId?: string;
}

/** What any call can fail with. `other` stands for every code that this client does not know. */
export type CommonFailure =
  | Failure<"invalidInput", { problems: { pointer: string; message: string }[] }>
  | Failure<"internal" | "unavailable" | "deadlineExceeded" | "aborted", unknown>
  | (Failure<"other", unknown> & { sentCode: string });

declare const fields: unique symbol;

/** With no `select`, any field can be missing: a policy leaves out what the caller may not read. */
export type $Entity<Fields> = Partial<Fields> & { readonly [fields]?: Fields };

type FieldsOf<T> = T extends { readonly [fields]?: infer F } ? (unknown extends F ? T : F) : T;

type Picked<T, Select> = {
  [K in keyof T as K extends keyof Select
    ? Select[K] extends true | object
      ? K
      : never
    : never]: K extends keyof Select ? Selected<T[K], Select[K]> : never;
};

/** `T`, cut to what the retrieve `R` selects. */
export type Selected<T, R> = R extends { select: infer Select }
  ? T extends (infer Item)[]
    ? Selected<Item, R>[]
    : T extends object
      ? Picked<FieldsOf<T>, Select>
      : T
  : T;

type Member<T, K> = T extends object ? (K extends keyof T ? T[K] : never) : never;

/** TypeScript does not look for misspelt keys in an argument whose type it infers. */
export type Exact<R, Allowed> = unknown extends Allowed
  ? R
  : R extends readonly unknown[]
    ? { [I in keyof R]: Exact<R[I], Member<Allowed, number>> }
    : R extends object
      ? {
          [K in keyof R]: [Member<Allowed, K>] extends [never]
            ? never
            : Exact<R[K], Member<Allowed, K>>;
        }
      : R;

const COMMON = ["invalidInput", "internal", "unavailable", "deadlineExceeded"];

/** Like `JSON.stringify`, and a `bigint` is written as the number that it is. */
function write(value: unknown): string {
  if (typeof value === "bigint") return value.toString();
  if (typeof value === "number" && !Number.isFinite(value)) return JSON.stringify(String(value));
  // Such a number may have been rounded. In this form only a float's place takes it.
  if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    return value.toExponential();
  }
  if (Array.isArray(value)) return `[${value.map(write).join(",")}]`;
  if (value === null || typeof value !== "object" || value instanceof Date) {
    return JSON.stringify(value ?? null);
  }
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${members.map(([key, member]) => `${JSON.stringify(key)}:${write(member)}`).join(",")}}`;
}

/** Like `JSON.parse`, and an integer that a `number` would round is read as a `bigint`. */
function read(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  let mark = "$int";
  while (text.includes(mark)) mark += Math.random().toString(36).slice(2);
  let inString = false;
  const marked = text.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token) => {
    inString = inString !== (token === '"');
    const isWide = !inString && /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
    return isWide ? `"${mark}${token}"` : token;
  });
  return JSON.parse(marked, (_, value: unknown) =>
    typeof value === "string" && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}

interface Sent {
  method: string;
  /** The codes that the function declares. */
  codes: string[];
  input?: unknown;
  retrieve?: unknown;
  takesKey?: boolean;
  options?: KeyedCallOptions | undefined;
}

interface Reply {
  jsonrpc?: string;
  result?: unknown;
  page?: object;
  error?: { data: Failure<string, unknown> };
}

function settle<R>({ result, page = {}, error }: Reply, codes: string[]): R {
  if (!error) return { ok: true, value: result, page } as R;
  const { code } = error.data;
  const isKnown = codes.includes(code) || COMMON.includes(code);
  const failure = isKnown ? error.data : { ...error.data, code: "other", sentCode: code };
  return { ok: false, error: failure } as R;
}

function lost<R>(cause: unknown, { options }: Sent): R {
  const code = options?.signal?.aborted ? "aborted" : "unavailable";
  return { ok: false, error: { code, kind: "UNAVAILABLE", message: String(cause) } } as R;
}

function post(
  client: ClientOptions,
  { method, input, retrieve, options }: Sent,
): Promise<Response> {
  const headers = new Headers({ ...client.headers, ...options?.headers });
  const token = options?.token ?? client.token;
  if (token) headers.set("authorization", `Bearer ${token}`);
  if (options?.idempotencyKey !== undefined) headers.set("idempotency-key", options.idempotencyKey);
  headers.set("content-type", "application/json");
  const body = write({ jsonrpc: "2.0", id: 1, method, params: { input, retrieve } });
  const signal = options?.signal ?? null;
  return (client.fetch ?? fetch)(client.url, { method: "POST", headers, body, signal });
}

async function replyOf(response: Response): Promise<Reply> {
  const text = await response.text();
  if (!text.startsWith('{"jsonrpc"')) throw new Error(`not JSON-RPC; status ${response.status}`);
  return read(text) as Reply;
}

/** `crypto.randomUUID` is missing on pages that are not served over HTTPS. */
function newKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

function pause(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, milliseconds);
    signal?.addEventListener("abort", end);
  });
}

async function attempt<R>(client: ClientOptions, sent: Sent): Promise<R> {
  try {
    return settle(await replyOf(await post(client, sent)), sent.codes);
  } catch (cause) {
    return lost(cause, sent);
  }
}

/** One call with no types. The methods of `createClient` have them. */
export async function call<R>(client: ClientOptions, sent: Sent): Promise<R> {
  if (!sent.takesKey) return attempt(client, sent);
  const inHeaders = new Headers({ ...client.headers, ...sent.options?.headers });
  const idempotencyKey =
    sent.options?.idempotencyKey ?? inHeaders.get("idempotency-key") ?? newKey();
  const options = { ...sent.options, idempotencyKey };
  for (let tries = 1; ; tries++) {
    const result = await attempt<Result<unknown, never>>(client, { ...sent, options });
    const isLast = tries >= (options.attempts ?? 3);
    if (result.ok || result.error.code !== "unavailable" || isLast) return result as R;
    const asked = (result.error.details as { retryAfter?: number } | undefined)?.retryAfter ?? 0;
    const backoff = Math.min(50 * 2 ** tries, 5000) * (0.5 + Math.random());
    await pause(asked * 1000 + backoff, options.signal);
  }
}

/** The same for a subscription. A failure is the last item, and leaving the loop ends it. */
export async function* subscribe<R>(client: ClientOptions, sent: Sent): AsyncGenerator<R, void> {
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  try {
    const response = await post(client, sent);
    const isStream = response.headers.get("content-type")?.startsWith("text/event-stream");
    reader = isStream ? response.body?.getReader() : undefined;
    if (!reader) return yield settle<R>(await replyOf(response), sent.codes);
    const decoder = new TextDecoder();
    let [rest, isError] = ["", false];
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      const lines = (rest + decoder.decode(piece.value, { stream: true })).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines) {
        if (line === "event: complete") return;
        isError ||= line === "event: error";
        if (!line.startsWith("data:")) continue;
        const data = read(line.slice(5));
        yield settle<R>((isError ? { error: data } : { result: data }) as Reply, sent.codes);
        if (isError) return;
      }
    }
    throw new Error("the stream broke off; subscribe again");
  } catch (cause) {
    yield lost<R>(cause, sent);
  } finally {
    await reader?.cancel().catch(() => undefined);
  }
}
