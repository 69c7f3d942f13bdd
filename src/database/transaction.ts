import { setTimeout as sleep } from "node:timers/promises";
import * as E from "fp-ts/Either";
import type { TaskEither } from "fp-ts/TaskEither";
import { type AppError, unwrap } from "../errors";
import type { Session } from "./driver";
import { lostARace, wrapDatabaseError } from "./errors";

/** Runs `work` on ports that share one transaction. It may run twice, so it must do nothing else. */
export type Transaction<Ports> = <A>(
  work: (ports: Ports) => TaskEither<AppError, A>,
) => TaskEither<AppError, A>;

const MAX_ATTEMPTS = 4;

/** A `Left` rolls back, as a throw does. The loser of a deadlock tries again. */
export const transactionOn =
  <Ports>(pool: Session, bind: (session: Session) => Ports): Transaction<Ports> =>
  (work) =>
  async () => {
    for (let attempt = 1; ; attempt++) {
      try {
        return E.right(await pool.transaction().execute((session) => unwrap(work(bind(session)))));
      } catch (cause) {
        const error = wrapDatabaseError(cause);
        if (attempt === MAX_ATTEMPTS || !lostARace(error)) return E.left(error);
        await sleep(Math.random() * 20 * attempt);
      }
    }
  };
