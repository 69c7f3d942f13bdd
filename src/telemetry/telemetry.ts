import { createServer } from "node:http";
import { collectDefaultMetrics, Gauge, Registry } from "prom-client";
import { type Address, listen } from "../http";
import { logging } from "../logging";
import type { TracingConfig } from "./sdk";

export interface TelemetryConfig {
  readonly metrics: Address | undefined;
  readonly tracing: TracingConfig | undefined;
  readonly release?: string;
}

export interface Telemetry {
  /** Add your own metrics to it. They are served only when `METRICS_PORT` is set. */
  readonly registry: Registry;
  readonly tracing: boolean;
  /** Whether anything is collected. If not, the observers stay out of the way. */
  readonly enabled: boolean;
  /** Opens the metrics port and starts to export traces, in a process that keeps running. */
  readonly publish: () => Promise<void>;
  readonly stop: () => Promise<void>;
}

// Gauges with a counter's name, which promtool rejects. Each has a twin without the suffix.
const MISNAMED = ["handles", "requests", "resources"].map((kind) => `nodejs_active_${kind}_total`);

export const createTelemetry = ({ metrics, tracing, release }: TelemetryConfig): Telemetry => {
  const registry = new Registry();
  let stopTracing: (() => Promise<void>) | undefined;

  // A port of its own, which the public never reaches and load shedding never refuses.
  const server = createServer((req, res) => {
    if (req.url?.split("?")[0] !== "/metrics") return void res.writeHead(404).end();
    registry.metrics().then(
      (text) => res.writeHead(200, { "content-type": registry.contentType }).end(text),
      (err: unknown) => {
        logging.error({ err }, "could not collect metrics");
        res.writeHead(500).end();
      },
    );
  });

  return {
    registry,
    tracing: tracing !== undefined,
    enabled: (metrics ?? tracing) !== undefined,
    publish: async () => {
      if (tracing) stopTracing = (await import("./sdk")).startTracing(tracing, release);
      if (!metrics) return;
      collectDefaultMetrics({ register: registry });
      const help = "Always 1. Its label names the release that this process runs.";
      new Gauge({ name: "service_info", help, labelNames: ["release"], registers: [registry] }).set(
        { release: release ?? "" },
        1,
      );
      for (const name of MISNAMED) registry.removeSingleMetric(name);
      logging.info(
        { metricsPort: await listen(server, metrics, "METRICS_PORT") },
        "serving metrics",
      );
    },
    stop: async () => {
      server.close().closeAllConnections();
      await stopTracing?.();
    },
  };
};
