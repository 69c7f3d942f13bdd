import { SpanKind, trace } from "@opentelemetry/api";
import { Gauge } from "prom-client";
import type { DatabaseObserver } from "../database";
import { endSpan, inSpan } from "./spans";
import type { Telemetry } from "./telemetry";

export const observeDatabase = ({ registry, tracing }: Telemetry): DatabaseObserver => ({
  onQuery: ({ level, query: { sql }, queryDurationMillis }) => {
    if (!tracing || !trace.getActiveSpan()) return;
    // The text has placeholders where the values go.
    const attributes = { "db.system.name": "postgresql", "db.query.text": sql };
    const options = {
      kind: SpanKind.CLIENT,
      attributes,
      startTime: Date.now() - queryDurationMillis,
    };
    const verb = /\w+/.exec(sql)?.[0].toUpperCase() ?? "QUERY";
    inSpan(verb, options, (span) => endSpan(span, level === "error" ? "query_failed" : undefined));
  },

  watchPool: (read) =>
    new Gauge({
      name: "database_pool_connections",
      help: "Connections that are busy or idle, and queries that are waiting for one.",
      labelNames: ["state"],
      registers: [registry],
      collect() {
        const use = read();
        for (const state of ["busy", "idle", "waiting"] as const)
          this.set({ state }, use?.[state] ?? 0);
      },
    }),
});
