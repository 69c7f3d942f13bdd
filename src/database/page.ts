import * as E from "fp-ts/Either";
import * as c from "../codec";

// Contracts import this file, so it uses nothing from Node.

export interface Page<A> {
  readonly items: A[];
  readonly nextCursor: string | null;
}

export interface PageRequest {
  readonly limit: number;
  readonly cursor?: string;
}

const toCursor = (key: string): string =>
  btoa(encodeURIComponent(JSON.stringify([key])))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replaceAll("=", "");

/** The unique key of the last row of the page before, which the next page starts after. */
export const keyOfCursor = (cursor: string | undefined): string | undefined => {
  if (cursor === undefined) return undefined;
  const parsed = E.tryCatch(
    (): unknown =>
      JSON.parse(decodeURIComponent(atob(cursor.replaceAll("-", "+").replaceAll("_", "/")))),
    String,
  );
  return E.isRight(parsed) && c.isArray(parsed.right) && typeof parsed.right[0] === "string"
    ? parsed.right[0]
    : undefined;
};

const limit = c.withDefault(c.integer({ min: 1, max: 100 }), 20);

/** The query of a list that is ordered by a unique key. */
export const pageQuery = (
  key: c.AnyCodec,
): { limit: typeof limit; cursor: c.Optional<string, string> } => ({
  limit,
  cursor: c.optional(
    c.refine(c.meta(c.string(), { description: "The `nextCursor` of the page before." }), {
      check: (cursor) => E.isRight(key.decode(keyOfCursor(cursor))),
      message: "expected the nextCursor of an earlier page of this list",
    }),
  ),
});

export const pageOf = <A, O>(item: c.Codec<A, O>): c.Codec<Page<A>, Page<O>> =>
  c.object({ items: c.array(item), nextCursor: c.nullable(c.string()) });

/** Takes up to `limit + 1` rows: the extra one shows that another page follows. */
export const toPage = <A>(
  rows: readonly A[],
  { limit }: PageRequest,
  keyOf: (row: A) => string,
): Page<A> => {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return {
    items: rows.slice(0, limit),
    nextCursor: last === undefined ? null : toCursor(keyOf(last)),
  };
};
