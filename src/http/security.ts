import { IncomingMessage, ServerResponse } from "node:http";
import { Socket } from "node:net";
import cors from "cors";
import type { RequestHandler } from "express";
import helmet from "helmet";
import { isRecord } from "../codec";

/** Helmet's headers are the same for every response, so it runs once, on a stand-in. */
export const securityHeaders = (): RequestHandler => {
  const standIn = new ServerResponse(new IncomingMessage(new Socket()));
  helmet()(standIn.req, standIn, () => undefined);
  const headers = Object.entries(standIn.getHeaders());
  // `setHeader` would check each one again, a tenth of a request's time. Node's own table of
  // headers is not public, so a Node without it gets the slow way.
  const tableKey = Object.getOwnPropertySymbols(standIn).find(
    ({ description }) => description === "kOutHeaders",
  );

  return (_req, res, next) => {
    const table: unknown = tableKey && Reflect.get(res, tableKey);
    if (isRecord(table)) for (const [name, value] of headers) table[name] = [name, value];
    else for (const [name, value] of headers) res.setHeader(name, String(value));
    next();
  };
};

export const allowOrigins = (origins: readonly string[]): RequestHandler =>
  cors({
    origin: origins.includes("*") ? "*" : [...origins],
    exposedHeaders: ["etag", "location", "retry-after", "www-authenticate", "x-request-id"],
    maxAge: 600,
  });
