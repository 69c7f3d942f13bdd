import pino from "pino";
import { currentContext } from "./context";
import { flushLog, writeToStdout } from "./output";
import { REDACTED, redactFields, redactUrls } from "./redact";

export interface LoggingConfig {
  readonly level: pino.LevelWithSilent;
  readonly pretty: boolean;
}

let writeLine = writeToStdout;

/** The one global. Every line that is written during a request carries that request's id. */
export const logging: pino.Logger = pino(
  {
    formatters: { level: (level) => ({ level }), log: (fields) => redactFields(fields) },
    // `redactFields` has already turned the error into plain data.
    serializers: { err: (error: unknown) => error },
    // A child logger's bindings bypass the formatters.
    redact: {
      paths: ["authorization", "cookie", "password", "secret", "token", "apiKey"],
      censor: REDACTED,
    },
    mixin: () => {
      const context = currentContext();
      return { requestId: context?.requestId, traceId: context?.trace?.traceparent.slice(3, 35) };
    },
  },
  { write: (line) => writeLine(redactUrls(line)) },
);

export const configureLogging = async (
  { level, pretty }: LoggingConfig,
  write: (line: string) => void = writeToStdout,
): Promise<void> => {
  logging.level = level;
  writeLine = write;
  if (!pretty) return;
  // In this thread: pino's worker-thread transports cannot be bundled, and lose lines on a crash.
  const { default: pinoPretty } = await import("pino-pretty");
  const prettify = pinoPretty.prettyFactory({ ignore: "pid,hostname", singleLine: true });
  writeLine = (line) => write(prettify(line));
};

process.on("exit", flushLog);
