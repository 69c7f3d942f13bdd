import { setTimeout as sleep } from "node:timers/promises";
import { OTLPTraceExporter as JsonExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { OTLPTraceExporter as ProtobufExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from "@opentelemetry/resources";
import { BatchSpanProcessor, NodeTracerProvider } from "@opentelemetry/sdk-trace-node";

export interface TracingConfig {
  readonly url: string;
  readonly protocol: "http/protobuf" | "http/json";
  readonly serviceName: string;
}

/** A live collector takes milliseconds. A dead one must not hold up a shutdown. */
const LAST_EXPORT_MS = 500;

/** Loaded only when tracing is on. The SDK reads the other `OTEL_*` variables itself. */
export const startTracing = (
  { url, protocol, serviceName }: TracingConfig,
  release?: string,
): (() => Promise<void>) => {
  const Exporter = protocol === "http/json" ? JsonExporter : ProtobufExporter;
  const provider = new NodeTracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ "service.name": serviceName, "service.version": release }))
      .merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(new Exporter({ url }))],
  });
  provider.register();
  return () => Promise.race([provider.shutdown().catch(() => undefined), sleep(LAST_EXPORT_MS)]);
};
