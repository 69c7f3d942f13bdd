import { STATUS_CODES } from "node:http";
import type { ErrorRequestHandler, Response } from "express";
import { AppError, BadRequestError, InternalError, propertyOf } from "../errors";
import { logging } from "../logging";
import { type Problem, PROBLEM_TYPE } from "./problem";
import { isAnswered, sendJson } from "./send";

const toAppError = (thrown: unknown): AppError => {
  if (thrown instanceof AppError) return thrown;
  const status = propertyOf(thrown, "status");
  if (status === 400 && propertyOf(thrown, "name") === "URIError") {
    return new BadRequestError("The path has a bad percent-escape.", { cause: thrown });
  }
  // Express middleware marks the client's mistakes with `expose`. A bare `status` may be another service's.
  if (typeof status === "number" && status >= 400 && status < 500 && propertyOf(thrown, "expose")) {
    const code = (STATUS_CODES[status] ?? "refused").toLowerCase().replace(/\W+/g, "_");
    return new AppError(status, String(propertyOf(thrown, "message")), { code, cause: thrown });
  }
  return new InternalError("Unexpected error.", { cause: thrown });
};

export const toProblem = (error: AppError, requestId: string): Problem => ({
  type: "about:blank",
  title: STATUS_CODES[error.status] ?? "Error",
  status: error.status,
  code: error.code,
  detail:
    error.status < 500
      ? error.message
      : `The service could not complete the request.${error.retryable ? " Try again later." : ""}`,
  requestId,
  errors: error.problems?.slice(),
});

/** They describe the answer that the handler meant to give. */
const STALE_HEADERS = [
  "etag",
  "location",
  "cache-control",
  "content-encoding",
  "content-disposition",
];

/** A handler that outlives its request meets the abort, or finds the response gone. Neither is news. */
const followsFromAbort = (error: AppError, abort: AppError | undefined): boolean =>
  abort !== undefined &&
  (error === abort ||
    error.cause === abort ||
    propertyOf(error.cause, "code") === "ERR_HTTP_HEADERS_SENT");

export const sendError = (res: Response, error: AppError): void => {
  const { context } = res.locals;
  if (isAnswered(res) || res.closed) {
    // The request's own line has its outcome already, so this error needs another.
    if (error.status >= 500 && !followsFromAbort(error, context.error))
      logging.error({ err: error }, "failed after the response");
    return;
  }
  context.error = error;
  if (res.headersSent) {
    // Only a broken connection tells the client that what it has is incomplete.
    res.destroy();
    return;
  }
  for (const name of STALE_HEADERS) res.removeHeader(name);
  if (error.headers) res.set(error.headers);
  sendJson(res, error.status, PROBLEM_TYPE, toProblem(error, context.requestId));
};

/** Answers every failure as problem+json. The request's log line gets the error and its causes. */
export const errorMiddleware: ErrorRequestHandler = (thrown: unknown, _req, res, _next) => {
  sendError(res, toAppError(thrown));
};
