import * as E from "fp-ts/Either";
import * as c from "../codec";

/** The versions that the client is willing to overwrite. */
export type IfMatch = "*" | readonly string[];

/** What the handler of an endpoint with `etag` gives. */
export type Versioned<A> = A & { readonly version: string };

export const toEtag = (version: string): string => `"${version}"`;

/** A weak tag keeps its `W/`, so it equals no version, as RFC 9110 requires of `If-Match`. */
export const versionsIn = (header: string): IfMatch =>
  header.trim() === "*" ? "*" : header.split(",").map((tag) => tag.trim().replaceAll('"', ""));

export const allowsVersion = (ifMatch: IfMatch | undefined, version: string): boolean =>
  ifMatch === undefined || ifMatch === "*" || ifMatch.includes(version);

/** The `headers` of an endpoint that honours `If-Match`. */
export const ifMatchHeader = {
  "if-match": c.optional(
    c.transform(c.meta(c.string(), { description: "The ETag of the version to change." }), {
      is: (value) => value === "*" || c.isArray(value),
      decode: (header) => E.right(versionsIn(header)),
      encode: (tags) =>
        tags === "*" ? tags : tags.map((tag) => toEtag(tag.replaceAll('"', ""))).join(", "),
    }),
  ),
};
