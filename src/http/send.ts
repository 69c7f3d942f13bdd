import type { ServerResponse } from "node:http";

/** `res.json` without the work that we do not need: no body hash, no parsing of the media type. */
export const sendJson = (
  res: ServerResponse,
  status: number,
  type: string,
  value: unknown,
): void => {
  const body = JSON.stringify(value);
  res.statusCode = status;
  res.setHeader("content-type", type);
  res.setHeader("content-length", Buffer.byteLength(body));
  res.end(body);
};
