export { type Context, currentContext, type Trace, withContext } from "./context";
export { configureLogging, logging, type LoggingConfig } from "./logger";
export { redactUrls, Secret } from "./redact";
