import * as E from "fp-ts/Either";
import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import * as t from "io-ts";
import * as c from "../codec";
import type { Endpoint, ResponseOf } from "../http/endpoint";
import { Problem } from "../http/problem";
import { type AnyArguments, type Arguments, toRequest } from "./request";

export type ClientError = Error &
  (
    | { readonly kind: "network" }
    | { readonly kind: "problem"; readonly problem: Problem; readonly headers: Headers }
    | { readonly kind: "undecodable"; readonly status: number }
  );

export interface Reply<A> {
  readonly body: A;
  readonly status: number;
  readonly headers: Headers;
}

export interface ClientOptions {
  readonly baseUrl: string;
  /** Asked before each call, so a token can change. */
  readonly headers?: () => Record<string, string>;
}

type Rest<E extends Endpoint> =
  object extends Arguments<E> ? [input?: Arguments<E>] : [input: Arguments<E>];

export interface Client {
  /** Gives the decoded response. */
  readonly call: <E extends Endpoint>(
    endpoint: E,
    ...input: Rest<E>
  ) => TE.TaskEither<ClientError, ResponseOf<E>>;
  /** Gives its status and headers too. */
  readonly exchange: <E extends Endpoint>(
    endpoint: E,
    ...input: Rest<E>
  ) => TE.TaskEither<ClientError, Reply<ResponseOf<E>>>;
}

const undecodable = ({ status }: Response, reason: string): ClientError =>
  Object.assign(new Error(`A ${status} reply does not fit the contract: ${reason}`), {
    kind: "undecodable",
    status,
  } as const);

const decodeBody = <A, O>(
  codec: t.Type<A, O>,
  response: Response,
  text: string,
): E.Either<ClientError, A> =>
  pipe(
    E.tryCatch(
      (): unknown => (text === "" ? undefined : JSON.parse(text)),
      () => "it is not JSON",
    ),
    E.flatMap((json) => pipe(c.decode(codec, json), E.mapLeft(c.summarize))),
    E.mapLeft((reason) => undecodable(response, reason)),
  );

const decodeReply = <E extends Endpoint>(
  endpoint: E,
  response: Response,
  text: string,
): E.Either<ClientError, Reply<ResponseOf<E>>> => {
  const { status, headers } = response;
  if (!response.ok) {
    return E.flatMap(decodeBody(Problem, response, text), (problem) =>
      E.left(
        Object.assign(new Error(problem.detail), { kind: "problem", problem, headers } as const),
      ),
    );
  }
  // `ResponseOf` is this very choice of codec, made in types.
  const codec = (endpoint.response ?? t.undefined) as t.Type<ResponseOf<E>, unknown>;
  return pipe(
    decodeBody(codec, response, text),
    E.map((body) => ({ body, status, headers })),
  );
};

/** Calls the endpoints of any `contract.ts`. It needs only `fetch`, so it runs in a browser too. */
export const createClient = ({ baseUrl, headers }: ClientOptions): Client => {
  const send = async (
    endpoint: Endpoint,
    input: AnyArguments = {},
  ): Promise<[Response, string]> => {
    const response = await fetch(toRequest(endpoint, input, baseUrl, new Headers(headers?.())));
    return [response, await response.text()];
  };

  const exchange: Client["exchange"] = (endpoint, ...[input]) =>
    pipe(
      TE.tryCatch(
        () => send(endpoint, input),
        (cause): ClientError =>
          Object.assign(new Error(`No reply: ${String(cause)}`, { cause }), {
            kind: "network",
          } as const),
      ),
      TE.flatMapEither(([response, text]) => decodeReply(endpoint, response, text)),
    );

  return {
    exchange,
    call: (endpoint, ...input) =>
      pipe(
        exchange(endpoint, ...input),
        TE.map(({ body }) => body),
      ),
  };
};
