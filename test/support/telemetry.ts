import { startFakeServer } from "./fakeServer";

export const TRACE_ID = "0af7651916cd43dd8448eb211c80319c";
export const TRACED = { traceparent: `00-${TRACE_ID}-b7ad6b7169203331-01` };

/** An OTLP receiver on loopback, and the environment that points a service at it. */
export const startCollector = async () => {
  const server = await startFakeServer();
  const batches = () => server.requests.flatMap(({ body }) => JSON.parse(body).resourceSpans);
  return {
    server,
    batches,
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: server.url, OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" },
    spans: () => batches().flatMap(({ scopeSpans }) => scopeSpans.flatMap(({ spans }) => spans)),
  };
};

export const scrape = async (running) => {
  const { metricsPort } = await running.logged("serving metrics");
  return (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
};
