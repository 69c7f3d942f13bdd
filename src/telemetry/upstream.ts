import { SpanKind } from "@opentelemetry/api";
import * as E from "fp-ts/Either";
import { Gauge } from "prom-client";
import type { UpstreamError, UpstreamObserver } from "../upstream";
import { durations } from "./durations";
import { traced } from "./spans";
import type { Telemetry } from "./telemetry";

const failureOf = (result: E.Either<UpstreamError, unknown>): string | undefined =>
  E.isLeft(result) ? String(result.left.reply?.status ?? result.left.kind) : undefined;

export const observeUpstreams = ({ registry, tracing }: Telemetry): UpstreamObserver => {
  const histogram = durations(registry, "upstream_call", ["upstream", "outcome"]);
  const breakers = new Map<string, () => boolean>();
  new Gauge({
    name: "upstream_circuit_open",
    help: "1 while the upstream's circuit breaker is open.",
    labelNames: ["upstream"],
    registers: [registry],
    collect() {
      for (const [upstream, isOpen] of breakers) this.set({ upstream }, Number(isOpen()));
    },
  });

  return {
    observeCall: async ({ name, method }, run) => {
      const stopTimer = histogram.startTimer({ upstream: name });
      const options = {
        kind: SpanKind.CLIENT,
        attributes: { "http.request.method": method, "peer.service": name },
      };
      const result = await (tracing ? traced(`${method} ${name}`, options, run, failureOf) : run());
      stopTimer({ outcome: failureOf(result) ?? "ok" });
      return result;
    },
    watchBreaker: (name, isOpen) => void breakers.set(name, isOpen),
  };
};
