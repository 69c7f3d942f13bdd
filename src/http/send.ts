import type { Response } from "express";

/** `res.json` without the work that we do not need: no body hash, no parsing of the media type. */
export const sendJson = (res: Response, status: number, type: string, value: unknown): void => {
  const body = JSON.stringify(value);
  res.setHeader("content-type", type);
  res.setHeader("content-length", Buffer.byteLength(body));
  res.writeHead(status);
  res.locals.context.answered = true;
  // Under load, writing this turn's answers back to back costs far less than writing between requests.
  setImmediate(() => res.end(body));
};

export const isAnswered = (res: Response): boolean =>
  res.writableEnded || res.locals.context.answered;
