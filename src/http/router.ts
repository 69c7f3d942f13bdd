import type { Request, RequestHandler } from "express";
import Router from "express-promise-router";
import { MethodNotAllowedError, NotFoundError } from "../errors";
import type { Guards, Route } from "./handle";

/** One router for all: a request that falls out of a sub-router waits a turn of the event loop. */
export const createRouter = (routes: readonly Route[], guards: Guards): RequestHandler => {
  const router = Router();
  const mounted = new Set<string>();
  for (const { endpoint, toMiddleware } of routes) {
    const name = `${endpoint.method.toUpperCase()} ${endpoint.path}`;
    if (mounted.has(name)) throw new Error(`${name} is mounted twice.`);
    mounted.add(name);
    router[endpoint.method](endpoint.path, toMiddleware(guards));
  }
  return router;
};

const wrongMethod = (allow: string): Error =>
  new MethodNotAllowedError(`This path takes ${allow}.`, { headers: { allow } });

/** Ends a plain route that has only a GET. */
export const onlyGet: RequestHandler = (_req, _res, next) => next(wrongMethod("GET, HEAD"));

/** Answers what no route took: 405 when the path exists under other methods, else 404. */
export const unmatched = (routes: readonly Route[]): RequestHandler => {
  const router = Router();
  const allowed = new WeakMap<Request, readonly string[]>();
  for (const { endpoint } of routes) {
    const methods = endpoint.method === "get" ? ["GET", "HEAD"] : [endpoint.method.toUpperCase()];
    router.all(endpoint.path, (req, _res, next) => {
      allowed.set(req, [...(allowed.get(req) ?? []), ...methods]);
      next();
    });
  }
  return router.use((req) => {
    const allow = [...new Set(allowed.get(req))].join(", ");
    if (!allow) throw new NotFoundError("Nothing is served at this path.");
    throw wrongMethod(allow);
  });
};
