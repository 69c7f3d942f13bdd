import { startProcess } from "./support/process";
import { scrape, startCollector, TRACE_ID, TRACED } from "./support/telemetry";

test("the build counts a request, and continues its trace", async () => {
  const collector = await startCollector();
  const service = await startProcess({ ...collector.env, METRICS_PORT: "0" });
  await service.get("/openapi.json", { headers: TRACED });
  expect(await scrape(service)).toMatch(/http_request_duration_seconds_count.*openapi\.json/);
  await service.kill("SIGTERM");
  expect(collector.spans()).toContainEqual(expect.objectContaining({ traceId: TRACE_ID }));
});
