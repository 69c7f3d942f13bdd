import { readFile } from "node:fs/promises";
import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import type { Endpoint } from "../../http";
import { currentContext, type Secret } from "../../logging";
import { type ConnectUpstream, UpstreamError } from "../../upstream";

/** What a request carries to say who calls. */
export interface Proof {
  readonly in: "header" | "query";
  readonly name: string;
  readonly value: string;
}

/** After a 401 it is asked again, with the proof that was refused. If it gives another, the call is repeated. */
export type Prove = (endpoint: Endpoint, refused?: Proof) => TE.TaskEither<UpstreamError, Proof>;

export type Credentials = (peer: { name: string; url: string; connect: ConnectUpstream }) => Prove;

/** A call that was never sent, for a reason that only we can mend. */
export const unsent = (message: string, cause?: unknown): UpstreamError =>
  new UpstreamError("unreachable", message, { cause, retryable: false });

export const asBearer = (token: string): Proof => ({
  in: "header",
  name: "authorization",
  value: `Bearer ${token}`,
});

/** `fetch` would refuse any other text with an error that quotes it. */
export const HEADER_TEXT = /^[ -~]+$/;

/** A key that never changes. It goes as a bearer token, unless `place` names a header or a query parameter. */
export const fixedKey =
  (key: Secret | undefined, place?: Omit<Proof, "value"> & { prefix?: string }): Credentials =>
  ({ name }) =>
  () => {
    const text = key?.reveal() ?? "";
    if (!HEADER_TEXT.test(text))
      return TE.left(unsent(`The key for ${name} is not set, or is not one line of ASCII.`));
    return TE.right(place ? { ...place, value: (place.prefix ?? "") + text } : asBearer(text));
  };

/** A bearer token in a file that something else rotates. The file is read for each call. */
export const tokenFile =
  (path: string | undefined): Credentials =>
  ({ name }) =>
  () =>
    pipe(
      TE.tryCatch(
        async () => (await readFile(path ?? "", "utf8")).trim(),
        (cause) => unsent(`Cannot read the token file for ${name}.`, cause),
      ),
      TE.filterOrElse(
        (token) => HEADER_TEXT.test(token),
        () => unsent(`The token file for ${name} is empty, or is not one line of ASCII.`),
      ),
      TE.map(asBearer),
    );

/** The bearer token that our own caller sent. The peer must accept its audience. */
export const callersToken: Credentials =
  ({ name }) =>
  () => {
    const [, token] = /^bearer +(.+)$/i.exec(currentContext()?.authorization?.() ?? "") ?? [];
    return token === undefined
      ? TE.left(unsent(`There is no caller whose token could be passed on to ${name}.`))
      : TE.right(asBearer(token));
  };
