import { SpanKind, trace } from "@opentelemetry/api";
import { Gauge } from "prom-client";
import type { DatabaseObserver } from "../database";
import { propertyOf } from "../errors";
import { endSpan, inSpan } from "./spans";
import type { Telemetry } from "./telemetry";

export const observeDatabase = ({ registry, tracing }: Telemetry): DatabaseObserver => ({
  watchesQueries: tracing,
  onQuery: (event, server) => {
    if (!tracing || !trace.getActiveSpan()) return;
    const { query, queryDurationMillis } = event;
    const verb = /\w+/.exec(query.sql)?.[0].toUpperCase() ?? "QUERY";
    const code = event.level === "error" ? propertyOf(event.error, "code") : undefined;
    const failure = typeof code === "string" ? code : "_OTHER";
    const attributes = {
      "db.system.name": "postgresql",
      "db.namespace": server?.database,
      "db.operation.name": verb,
      // The text has placeholders where the values go.
      "db.query.text": query.sql,
      "db.response.status_code": /^[\dA-Z]{5}$/.test(failure) ? failure : undefined,
      "server.address": server?.host,
      "server.port": server?.port,
    };
    const startTime = Date.now() - queryDurationMillis;
    inSpan(verb, { kind: SpanKind.CLIENT, attributes, startTime }, (span) =>
      endSpan(span, event.level === "error" ? failure : undefined),
    );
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
