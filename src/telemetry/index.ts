export { observeDatabase } from "./database";
export { durations } from "./durations";
export { observeEvents } from "./events";
export { sampledGauge } from "./gauges";
export { observeJobs } from "./jobs";
export { observeRequests } from "./requests";
export { endSpan, inSpan, traced } from "./spans";
export { createTelemetry, type Telemetry, type TelemetryConfig } from "./telemetry";
export { observeUpstreams } from "./upstream";
