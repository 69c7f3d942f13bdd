import { setTimeout as sleep } from "node:timers/promises";
import { ExponentialBackoff } from "cockatiel";
import * as E from "fp-ts/Either";
import { currentContext } from "../logging";
import { attempt, type UpstreamRequest } from "./attempt";
import { retryAfterMs, UpstreamError } from "./UpstreamError";

const MAX_ATTEMPTS = 3;
const jitteredBackoff = new ExponentialBackoff({ initialDelay: 100, maxDelay: 2000 });

const isSafeToRepeat = <A, O>({ method, headers = {} }: UpstreamRequest<A, O>): boolean =>
  ["GET", "PUT", "DELETE"].includes(method) ||
  Object.keys(headers).some((name) => name.toLowerCase() === "idempotency-key");

const isWorthRepeating = ({ kind, retryable, reply }: UpstreamError): boolean =>
  // A rate limit that names no wait only gets worse from a quick retry.
  reply?.status === 429 ? retryAfterMs(reply) !== undefined : retryable && kind !== "undecodable";

/** One deadline covers every attempt, every wait and the body. */
export const callWithRetries = async <A, O>(
  name: string,
  request: UpstreamRequest<A, O>,
  timeoutMs: number,
): Promise<E.Either<UpstreamError, A>> => {
  const endsAt = performance.now() + timeoutMs;
  const deadline = AbortSignal.timeout(timeoutMs);
  const abandoned = currentContext()?.signal();
  const signal = abandoned ? AbortSignal.any([deadline, abandoned]) : deadline;

  // The call may change something there, and its result must not then be refused for load here.
  const demand = currentContext()?.demand;
  if (demand && request.method !== "GET") demand.hasBegun = true;

  let backoff = jitteredBackoff.next();
  for (let attempts = 1; ; attempts++) {
    const result = await attempt(name, request, signal);
    if (E.isRight(result)) return result;
    if (abandoned?.aborted)
      return E.left(
        new UpstreamError("aborted", `The call to ${name} was abandoned.`, {
          cause: abandoned.reason,
        }),
      );
    if (deadline.aborted)
      return E.left(
        new UpstreamError("timeout", `${name} took over ${timeoutMs} ms.`, {
          cause: deadline.reason,
        }),
      );

    const waitMs = Math.max(backoff.duration, retryAfterMs(result.left.reply) ?? 0);
    const hasTime = attempts < MAX_ATTEMPTS && performance.now() + waitMs < endsAt;
    if (!hasTime || !isSafeToRepeat(request) || !isWorthRepeating(result.left)) return result;
    // An abort ends the wait, and the next attempt then fails at once.
    await sleep(waitMs, undefined, { signal }).catch(() => undefined);
    backoff = backoff.next(undefined);
  }
};
