import * as E from "fp-ts/Either";
import type * as t from "io-ts";
import * as c from "../codec";
import { BadRequestError, ContentTooLargeError, UnsupportedMediaTypeError } from "../errors";
import type { Body, Exchange } from "../http/contract";
import { malformed, pairDecoder, requireType, toPairs } from "./fields";

const FORM = "application/x-www-form-urlencoded";
export const ANY_BYTES = "application/octet-stream";

export const BINARY = { type: "string", format: "binary" };

const describeAs = (
  types: readonly string[],
  schema: object,
): ReturnType<Body<never>["describe"]> => ({
  required: true,
  content: Object.fromEntries(types.map((type) => [type, { schema }])),
});

// Steps over the quoted values of other parameters.
const CHARSET = /^(?:[^"]|"[^"]*")*?;\s*charset="?([\w-]+)/i;

const BYTE_ORDER_MARKS = [
  [0xef, 0xbb, 0xbf],
  [0xff, 0xfe],
  [0xfe, 0xff],
];

/** As a byte order mark says, or the media type, or else in UTF-8, of which ASCII is a part. */
export const textIn = (type: string | undefined, sent: Uint8Array): E.Either<string, string> => {
  const [, charset] = CHARSET.exec(type ?? "") ?? [];
  const isMarked = BYTE_ORDER_MARKS.some((mark) => mark.every((byte, at) => sent[at] === byte));
  if (isMarked || !charset || /^(utf-?8|(us-)?ascii)$/i.test(charset)) return c.decodeText(sent);
  const decoder = E.tryCatch(() => new TextDecoder(charset, { fatal: true }), String);
  if (E.isLeft(decoder)) throw new UnsupportedMediaTypeError("Send the text in UTF-8.");
  return E.tryCatch(
    () => decoder.right.decode(sent),
    () => `is not valid ${charset}`,
  );
};

const readText = async ({ req, bytes }: Exchange): Promise<E.Either<string, string>> =>
  textIn(req.get("content-type"), await bytes());

export const form = <F extends c.Fields>(
  fields: F,
  options: c.DecodeOptions = {},
): Body<c.Decoded<F>, c.Draft<c.ObjectCodec<F>>> => {
  const decode = pairDecoder(fields, options);
  return {
    describe: (schemaOf) =>
      describeAs([FORM], schemaOf(c.object(fields), options.unknownKeys === "drop")),
    read: async (exchange) => {
      requireType(exchange, [FORM]);
      const parsed: unknown = exchange.req.body;
      // `express.urlencoded` has read it.
      if (c.isRecord(parsed) && !ArrayBuffer.isView(parsed)) return decode(Object.entries(parsed));
      const sent = await readText(exchange);
      if (E.isLeft(sent)) return malformed(sent.left);
      // `URLSearchParams` would quietly turn a bad escape into a replacement character.
      if (E.isLeft(E.tryCatch(() => decodeURIComponent(sent.right), String)))
        return malformed("has a bad percent-escape");
      return decode(new URLSearchParams(sent.right.replace(/[\r\n]{1,2}$/, "")));
    },
    write: (value) => {
      const pairs = toPairs(fields, value).map(([name, item]): [string, string] => [
        name,
        String(item),
      ]);
      return { type: FORM, body: new URLSearchParams(pairs) };
    },
  };
};

export const text = <A>(codec: t.Type<A, string>, type = "text/plain"): Body<A> => ({
  describe: (schemaOf) => describeAs([type], schemaOf(codec)),
  read: async (exchange) => {
    requireType(exchange, [type]);
    const sent = await readText(exchange);
    return E.isLeft(sent) ? malformed(sent.left) : c.decode(codec, sent.right);
  },
  write: (value) => ({ type, body: c.encode(codec, value) }),
});

type Sent = Uint8Array | Blob | ReadableStream<Uint8Array>;

const raw = <A>(
  types: readonly string[],
  read: (exchange: Exchange) => A | Promise<A>,
): Body<A, Sent> => ({
  describe: () => describeAs(types, BINARY),
  read: async (exchange) => {
    if (!types.includes("*/*")) requireType(exchange, types);
    return E.right(await read(exchange));
  },
  write: (body) => {
    const hasChoice = types.length > 1 || types.some((type) => type.includes("*"));
    return { type: (hasChoice && "type" in body && body.type) || types[0], body };
  },
});

/** The whole body in memory. */
export const bytes = (types = [ANY_BYTES]): Body<Uint8Array, Sent> =>
  raw(types, (exchange) => exchange.bytes());

export const tooLarge = (what: string, limit: number): ContentTooLargeError =>
  new ContentTooLargeError(`${what} is larger than the limit of ${limit} bytes.`);

/** The body as it arrives, with no `Content-Encoding`. Reading throws past the limit. */
export const arriving = ({ req }: Exchange, limit: number): AsyncIterable<Uint8Array> => {
  if (!/^identity$/i.test(req.get("content-encoding") ?? "identity"))
    throw new UnsupportedMediaTypeError("Send the body with no Content-Encoding.");
  if (Number(req.get("content-length")) > limit) throw tooLarge("The body", limit);
  return (async function* () {
    let size = 0;
    // Destroying the request would take its answer along.
    const chunks: AsyncIterable<Uint8Array> = req.iterator({ destroyOnReturn: false });
    try {
      for await (const chunk of chunks) {
        if ((size += chunk.length) > limit) throw tooLarge("The body", limit);
        yield chunk;
      }
    } catch (cause) {
      throw req.errored ? new BadRequestError("The body ended early.", { cause }) : cause;
    } finally {
      req.resume();
    }
  })();
};

export const byteStream = (types = [ANY_BYTES]): Body<AsyncIterable<Uint8Array>, Sent> =>
  raw(types, (exchange) => arriving(exchange, exchange.bodyLimit));
