import { CompiledQuery } from "kysely";
import { RateLimiterPostgres } from "rate-limiter-flexible";
import type { RateLimitStore } from "../http";
import type { Session } from "./driver";

/** Keeps the counts in Postgres, so that the limit holds across replicas. */
export const rateLimitStore =
  (session: Session): RateLimitStore =>
  (local) =>
    new RateLimiterPostgres({
      points: local.points,
      duration: local.duration,
      storeType: "client",
      storeClient: {
        query: ({ text, values }: { text: string; values: unknown[] }) =>
          session.executeQuery(CompiledQuery.raw(text, values)),
      },
      tableName: "rate_limits",
      tableCreated: true,
      insuranceLimiter: local,
      // A caller who is over the limit costs no more queries until it resets.
      inMemoryBlockOnConsumed: local.points + 1,
    });
