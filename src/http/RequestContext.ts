import { randomUUID } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { AppError } from "../errors";
import type { Context, Trace } from "../logging";

const SANE_ID = /^[\w.:=+/@-]{1,128}$/;
const TRACEPARENT = /^00-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;

const matching = (pattern: RegExp, header: unknown): string | undefined =>
  typeof header === "string" && pattern.test(header) ? header : undefined;

export class RequestContext implements Context {
  readonly requestId: string;
  readonly startedAt = performance.now();
  trace: Trace | undefined;
  /** Why the request failed, for its log line. */
  error: AppError | undefined;
  /** The whole answer is decided, though it may not be written yet. */
  answered = false;
  #controller: AbortController | undefined;

  constructor(headers: IncomingHttpHeaders) {
    this.requestId = matching(SANE_ID, headers["x-request-id"]) ?? randomUUID();
    const traceparent = matching(TRACEPARENT, headers.traceparent);
    const tracestate = matching(/^[ -~]{1,512}$/, headers.tracestate);
    if (traceparent) this.trace = { traceparent, ...(tracestate && { tracestate }) };
  }

  /** Made on first use: it is costly, and most requests never look at it. */
  signal(): AbortSignal {
    return (this.#controller ??= new AbortController()).signal;
  }

  abort(reason: AppError): void {
    (this.#controller ??= new AbortController()).abort(reason);
  }
}

declare module "express-serve-static-core" {
  interface Locals {
    context: RequestContext;
  }
}
