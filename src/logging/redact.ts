import { inspect } from "node:util";

export const REDACTED = "[redacted]";

/** A value that prints as `[redacted]`, however it is printed. */
export class Secret {
  readonly #value: string;

  constructor(value: string) {
    this.#value = value;
  }
  reveal(): string {
    return this.#value;
  }
  toString(): string {
    return REDACTED;
  }
  toJSON(): string {
    return REDACTED;
  }
}

const SENSITIVE_KEY = /(authorization|cookies?|password|secret|token|api[-_]?key|rawHeaders)$/i;
const MAX_DEPTH = 12;

/** The tag also finds errors from another realm, such as Node's own under Jest. */
const isError = (value: object): value is Error =>
  value instanceof Error || Object.prototype.toString.call(value) === "[object Error]";

const errorFields = (error: Error): object => ({
  ...Object.fromEntries(Object.entries(error).filter(([key]) => key !== "name")),
  type: error.name,
  message: error.message,
  // With no frames, a stack only repeats the message.
  stack: error.stack?.includes("\n    at ") ? error.stack : undefined,
  cause: error.cause,
  errors: "errors" in error ? error.errors : undefined,
});

/** A copy that is fit to log: credentials hidden at any depth, errors with their cause chain. */
export const redact = (value: unknown, parents: readonly object[] = []): unknown => {
  if (typeof value !== "object" || value === null) return value;
  if (parents.includes(value)) return "[circular]";
  if (parents.length > MAX_DEPTH) return inspect(value, { depth: -1 });
  const path = [...parents, value];
  if (Array.isArray(value)) return value.map((item) => redact(item, path));
  if (isError(value)) return redactFields(errorFields(value), path);
  if ("toJSON" in value && typeof value.toJSON === "function") {
    return redact(Reflect.apply(value.toJSON, value, []), path);
  }
  return redactFields(value, path);
};

export const redactFields = (
  fields: object,
  path: readonly object[] = [fields],
): Record<string, unknown> => {
  const output: Record<string, unknown> = {};
  for (const key of Object.keys(fields)) {
    output[key] = SENSITIVE_KEY.test(key) ? REDACTED : redact(Reflect.get(fields, key), path);
  }
  return output;
};

/** Libraries quote connection strings in their messages. */
export const redactUrls = (text: string): string =>
  text.includes("@") ? text.replace(/:\/\/[^\s/"\\]+@/g, `://${REDACTED}@`) : text;
