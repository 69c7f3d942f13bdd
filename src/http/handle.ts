import type { Request, RequestHandler, Response } from "express";
import { encode } from "../codec";
import { propertyOf } from "../errors";
import { authorize, type Caller, type Verifier } from "./authorize";
import { readJsonBody } from "./body";
import { type Endpoint, type ResponseOf, successStatus } from "./endpoint";
import { allowsVersion, toEtag, type Versioned, versionsIn } from "./etag";
import { type Input, inputDecoder } from "./input";
import type { RateLimiter } from "./rateLimit";
import { sendJson } from "./send";

export interface Guards {
  readonly verifier?: Verifier;
  readonly rateLimiter: RateLimiter;
}

/** An endpoint with its handler, ready to mount. */
export interface Route {
  readonly endpoint: Endpoint;
  readonly toMiddleware: (guards: Guards) => RequestHandler;
}

/** What a handler is given. A class, because a getter on an object literal is slow to create. */
class Call<E extends Endpoint> {
  readonly params: Input<E>["params"];
  readonly query: Input<E>["query"];
  readonly headers: Input<E>["headers"];
  readonly body: Input<E>["body"];
  readonly caller: E extends { scope: string } ? Caller : undefined;

  constructor(
    input: Input<E>,
    caller: Caller | undefined,
    readonly req: Request,
    readonly res: Response,
  ) {
    this.params = input.params;
    this.query = input.query;
    this.headers = input.headers;
    this.body = input.body;
    // `handle` finds a caller exactly when the endpoint has a scope.
    this.caller = caller as typeof this.caller;
  }

  /** Fires when the request times out or the client leaves. */
  get signal(): AbortSignal {
    return this.res.locals.context.signal();
  }
}

type Result<E> = E extends { response: unknown }
  ? E extends { etag: true }
    ? Versioned<ResponseOf<E>>
    : ResponseOf<E>
  : unknown;

const respond = (endpoint: Endpoint, result: unknown, req: Request, res: Response): void => {
  // The request timed out, or the handler answered through `res`.
  if (res.headersSent) return;
  const body: unknown = endpoint.response && encode(endpoint.response, result);
  if (endpoint.etag) {
    const version = String(propertyOf(result, "version"));
    const cached = endpoint.method === "get" ? req.headers["if-none-match"] : undefined;
    res.setHeader("etag", toEtag(version));
    if (cached !== undefined && allowsVersion(versionsIn(cached.replaceAll('W/"', '"')), version)) {
      res.status(304).end();
      return;
    }
  }
  if (body === undefined) res.status(successStatus(endpoint)).end();
  else sendJson(res, successStatus(endpoint), "application/json; charset=utf-8", body);
};

const authorizer = (
  { scope, method, path }: Endpoint,
  { verifier }: Guards,
): ((req: Request) => Promise<Caller>) | undefined => {
  if (scope === undefined) return undefined;
  if (!verifier)
    throw new Error(`${method.toUpperCase()} ${path} has a scope, but there is no verifier.`);
  return (req) => authorize(verifier, scope, req);
};

/** Gives the handler decoded input, and sends its result through the endpoint's codec. */
export const handle = <E extends Endpoint>(
  endpoint: E,
  handler: (call: Call<E>) => Result<E> | Promise<Result<E>>,
): Route => ({
  endpoint,
  toMiddleware: (guards) => {
    const findCaller = authorizer(endpoint, guards);
    const decodeInput = inputDecoder(endpoint);
    return async (req, res) => {
      // Guards come first, so that a refused request costs no body.
      const caller = findCaller && (await findCaller(req));
      if (endpoint.rateLimit)
        await guards.rateLimiter(caller ? `caller:${caller.id}` : `address:${req.ip ?? ""}`);
      const json = endpoint.body && (await readJsonBody(req));
      respond(
        endpoint,
        await handler(new Call(decodeInput(req, json), caller, req, res)),
        req,
        res,
      );
    };
  },
});
