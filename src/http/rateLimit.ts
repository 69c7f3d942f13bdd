import { type RateLimiterAbstract, RateLimiterMemory } from "rate-limiter-flexible";
import { propertyOf, TooManyRequestsError } from "../errors";

/** Counts one request for a key, and throws a 429 past the limit. */
export type RateLimiter = (key: string) => Promise<void>;

/** Shares the counts between replicas, and falls back on the local ones when it cannot. */
export type RateLimitStore = (local: RateLimiterAbstract) => RateLimiterAbstract;

export const createRateLimiter = (
  perMinute: number,
  { store }: { store?: RateLimitStore } = {},
): RateLimiter => {
  const local = new RateLimiterMemory({ points: perMinute, duration: 60 });
  const limiter = store?.(local) ?? local;
  return async (key) => {
    try {
      await limiter.consume(key);
    } catch (refusal) {
      const waitMs = propertyOf(refusal, "msBeforeNext");
      if (typeof waitMs !== "number") throw refusal;
      throw new TooManyRequestsError(`The limit is ${perMinute} requests a minute.`, {
        headers: { "retry-after": String(Math.max(1, Math.ceil(waitMs / 1000))) },
      });
    }
  };
};
