import pino from "pino";

const stdout = pino.destination({ fd: 1, sync: true });
let pending = "";

export const flushLog = (): void => {
  const lines = pending;
  pending = "";
  if (lines) stdout.write(lines);
};

/** One system call per turn of the event loop, however many lines that turn logged. */
export const writeToStdout = (line: string): void => {
  if (!pending) setImmediate(flushLog);
  pending += line;
};
