import { IncomingMessage, ServerResponse } from "node:http";
import { Socket } from "node:net";
import cors from "cors";
import type { RequestHandler } from "express";
import helmet from "helmet";

/** Helmet's headers are the same for every response, so it runs once, on a stand-in. */
export const securityHeaders = (): RequestHandler => {
  const standIn = new ServerResponse(new IncomingMessage(new Socket()));
  helmet()(standIn.req, standIn, () => undefined);
  const headers = Object.entries(standIn.getHeaders());
  return (_req, res, next) => {
    for (const [name, value = ""] of headers) res.setHeader(name, value);
    next();
  };
};

/** `*` covers an endpoint's own headers. A client that does not know it still gets the named ones. */
const EXPOSED = "*,content-disposition,etag,location,retry-after,www-authenticate,x-request-id";

export const allowOrigins = (origins: readonly string[]): RequestHandler =>
  cors((req, done) =>
    done(null, {
      origin: origins.includes("*") ? "*" : [...origins],
      exposedHeaders: EXPOSED,
      maxAge: 600,
      // Any other OPTIONS is for an endpoint to answer.
      preflightContinue: !req.headers["access-control-request-method"],
    }),
  );
