import { SpanKind } from "@opentelemetry/api";
import type { Request, RequestHandler, Response } from "express";
import { finalStatus, isProbe, routeOf } from "../http";
import { currentContext } from "../logging";
import { durations } from "./durations";
import { endSpan, inSpan } from "./spans";
import type { Telemetry } from "./telemetry";

/** Only what a route took is named, so that no request can make up a series. */
const labelsOf = (
  req: Request,
  res: Response,
): { method: string; route: string; status: number } => {
  const status = finalStatus(res);
  const route = status === 405 ? undefined : routeOf(req);
  return route === undefined
    ? { method: "other", route: "unmatched", status }
    : { method: req.method, route, status };
};

export const observeRequests = ({ registry, tracing }: Telemetry): RequestHandler => {
  const histogram = durations(registry, "http_request", ["method", "route", "status"]);

  return (req, res, next) => {
    const { context } = res.locals;
    res.on("close", () =>
      histogram.observe(labelsOf(req, res), (performance.now() - context.startedAt) / 1000),
    );
    if (!tracing || isProbe(req)) return next();

    inSpan("HTTP", { kind: SpanKind.SERVER }, (span) => {
      // The request's own log line is written outside the span.
      context.trace = currentContext()?.trace;
      res.on("close", () => {
        const { method, route, status } = labelsOf(req, res);
        span.updateName(`${method} ${route}`).setAttributes({
          "http.request.method": req.method,
          "http.route": route,
          "http.response.status_code": status,
          "request.id": context.requestId,
        });
        endSpan(span, status >= 500 ? (context.error?.code ?? String(status)) : undefined);
      });
      next();
    });
  };
};
