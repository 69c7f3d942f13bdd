import { setTimeout as sleep } from "node:timers/promises";
import { isArray } from "../../codec";
import { propertyOf } from "../../errors";

const SILENCE_MS = 10_000;

/** The client itself waits over a minute for a broker that has gone silent. */
export const inTime = async <A>(call: Promise<A>): Promise<A> => {
  const answered = new AbortController();
  const silence = sleep(SILENCE_MS, undefined, { signal: answered.signal }).then(() => {
    throw new Error(`No broker of KAFKA_BROKERS answered within ${SILENCE_MS} ms.`);
  });
  return Promise.race([call, silence]).finally(() => answered.abort());
};

/** The client nests its errors, and the innermost say what is wrong. */
export const reasonOf = (error: unknown): string => {
  const [errors, cause, id] = ["errors", "cause", "apiId"].map((name) => propertyOf(error, name));
  if (isArray(errors) && errors.length > 0) return [...new Set(errors.map(reasonOf))].join("; ");
  const own = [id, propertyOf(error, "message")].filter(Boolean).join(": ");
  if (own.includes("closed while waiting for ready"))
    return `${own} Check KAFKA_TLS and the SASL variables.`;
  return cause ? `${own} ${reasonOf(cause)}` : own;
};

/** Says that the same messages would be refused again. */
export const isNeverAccepted = (error: unknown): boolean =>
  /MESSAGE_TOO_LARGE|RECORD_LIST_TOO_LARGE|INVALID_RECORD/.test(reasonOf(error));
