import * as E from "fp-ts/Either";
import { LRUCache } from "lru-cache";
import type { AppError } from "../../errors";
import { currentContext, logging, withContext } from "../../logging";
import type { Profile } from "./contract";
import type { FindProfile } from "./service";

type Lookup = Promise<E.Either<AppError, Profile>>;

const MAX_PROFILES = 1000;

/** Makes one call for concurrent misses, and gives a stale answer while the upstream is down. */
export const profileCache =
  (ttlMs: number) =>
  (find: FindProfile): FindProfile => {
    const known = new LRUCache<string, Profile>({
      max: MAX_PROFILES,
      ttl: ttlMs,
      noDeleteOnStaleGet: true,
    });
    const refreshing = new Map<string, Lookup>();

    const refresh = async (login: string): Lookup => {
      // Others may wait for this call, so it goes on when the first caller leaves.
      const context = currentContext();
      const shared = context && {
        requestId: context.requestId,
        trace: context.trace,
        signal: () => undefined,
      };
      const result = await withContext(shared, find(login));
      if (E.isRight(result)) known.set(login, result.right);
      else if (result.left.status === 404) known.delete(login);

      const stale = known.get(login, { allowStale: true });
      if (E.isRight(result) || !stale || !result.left.retryable) return result;
      logging.warn({ err: result.left }, "serving a stale profile");
      return E.right(stale);
    };

    return (login) => async () => {
      const fresh = known.get(login);
      if (fresh) return E.right(fresh);
      const pending =
        refreshing.get(login) ?? refresh(login).finally(() => refreshing.delete(login));
      refreshing.set(login, pending);
      return pending;
    };
  };
