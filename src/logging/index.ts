export {
  type Context,
  currentContext,
  type Demand,
  enterContext,
  type Trace,
  withContext,
} from "./context";
export { debugOnSignal } from "./debugSignal";
export { configureLogging, logging, type LoggingConfig } from "./logger";
export { exitAfterLog } from "./output";
export { redactUrls, Secret } from "./redact";
