import type { Readable } from "node:stream";
import type { Request, RequestHandler, Response } from "express";
import * as c from "../../codec";
import { PreconditionFailedError, propertyOf } from "../../errors";
import type { Caller } from "../declare/authorize";
import { BODY_LIMIT } from "./body";
import { type Call, ServerExchange } from "./Call";
import {
  accessOf,
  answerOf,
  bodyOf,
  type Endpoint,
  type Given,
  isRead,
  successStatus,
} from "../declare/endpoint";
import { allowsVersion, toEtag, type Versioned, versionsIn } from "../declare/etag";
import { inputDecoder } from "./input";
import type { ErrorFormat } from "../declare/problem";
import { contextOf } from "./RequestContext";
import type { Access, Guards } from "../declare/seams";
import { setTimeLimit } from "./trackRequests";

/** An endpoint with its handler, ready to mount. */
export interface Route {
  readonly endpoint: Endpoint;
  readonly toMiddleware: (guards: Guards, mounted?: Endpoint) => RequestHandler;
  /** What `group` gave it. */
  readonly use?: readonly RequestHandler[];
  readonly prefix?: string;
  readonly formats?: readonly (readonly [prefix: string, format: ErrorFormat])[];
}

type CallerOf<E> = E extends { scope: string }
  ? Caller
  : E extends { caller: Access<infer Who> }
    ? Who
    : undefined;

type Result<E> = E extends { response: infer R }
  ? E extends { etag: true }
    ? Versioned<Given<R>>
    : Given<R>
  : unknown;

type Literals = "" | 0 | boolean | readonly Literals[] | { readonly [key: string]: Literals };

/** The second kind never occurs. It makes the compiler read `status: 201` as that very number. */
type Exactly<A> = A | { impossible: never; [key: string]: Literals };

/** Sets the ETag, and says whether the client has this version already. */
const isCached = (req: Request, res: Response, version: string): boolean => {
  const { "if-match": wanted = "*", "if-none-match": held } = req.headers;
  res.setHeader("etag", toEtag(version));
  if (req.method !== "GET" && req.method !== "HEAD") return false;
  if (!allowsVersion(versionsIn(wanted), version))
    throw new PreconditionFailedError("The resource has another version than If-Match names.");
  return held !== undefined && !allowsVersion({ "if-none-match": versionsIn(held) }, version);
};

/** Gives the handler decoded input, and sends its result as the endpoint declares. */
export const handle = <E extends Endpoint>(
  endpoint: E,
  handler: (call: Call<E, CallerOf<E>>) => Exactly<Result<E>> | Promise<Exactly<Result<E>>>,
  identifyWith?: Access<CallerOf<E>>["identify"],
): Route => ({
  endpoint,
  toMiddleware: (guards, { method, path } = endpoint) => {
    const name = `${method.toUpperCase()} ${path}`;
    const { scope, rateLimit, timeout, headers, response } = endpoint;
    const [access, body, answer] = [accessOf(endpoint), bodyOf(endpoint), answerOf(endpoint)];
    const identify = identifyWith ?? access?.identify;
    if (access && !identify) throw new Error(`${name} has a caller, but no identify function.`);
    if (scope !== undefined && !guards.verifier && !identifyWith)
      throw new Error(`${name} has a scope, but there is no verifier.`);

    const decodeInput = inputDecoder(endpoint);
    const ownLimit = endpoint.bodyLimit && c.toBytes(endpoint.bodyLimit);
    const own = typeof rateLimit === "object" ? rateLimit : undefined;
    const countsFirst = own?.by === "address";
    const count = (req: Request, id?: unknown): Promise<void> => {
      const key = typeof id === "string" ? `caller:${id}` : `address:${req.ip ?? ""}`;
      return guards.rateLimiter(own ? `${name} ${key}` : key, own?.perMinute);
    };
    const knowsOnlyIfMatch =
      !isRead(endpoint) && headers?.["if-match"] && !headers["if-none-match"];
    const needsResult = response && "decode" in response && !c.acceptsAbsence(response);

    return async (req, res, next) => {
      const context = contextOf(req);
      const limit = Number(ownLimit ?? req.app.get(BODY_LIMIT));
      const exchange = new ServerExchange(req, res, guards, limit, path);
      if (timeout) setTimeLimit(req, res, c.toMilliseconds(timeout));

      // Guards come first, so that a refused request costs no body.
      if (countsFirst) await count(req);
      const caller = identify && (await identify(exchange));
      if (rateLimit && !countsFirst) await count(req, propertyOf(caller, "id"));
      if (knowsOnlyIfMatch && req.headers["if-none-match"])
        throw new PreconditionFailedError("This endpoint cannot check If-None-Match.");
      const input = decodeInput(req, body && (await body.read(exchange)));

      res.on("pipe", (source: Readable) => {
        context.takenOver = true;
        // With no listener, the failure of what is piped would end the process.
        source.on("error", (error) => source.listenerCount("error") === 1 && next(error));
      });
      // The caller came from the endpoint's own `Access`, and the result fits its own `Answer`.
      const call = Object.assign(exchange, input, { caller: caller as CallerOf<E> });
      const result = (await handler(call)) as never;

      // The request timed out, or the handler answers through `res`.
      if (res.headersSent || context.takenOver) return;
      if (needsResult && (Object.is(result, undefined) || Object.is(result, res))) return;
      if (endpoint.etag && isCached(req, res, String(propertyOf(result, "version"))))
        return void res.status(304).end();
      return answer.send(result, exchange, successStatus(endpoint));
    };
  },
});
