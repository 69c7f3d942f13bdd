import { hash } from "node:crypto";
import { propertyOf } from "../errors";
import { logging } from "../logging";
import { codeOf, markRepeatable } from "./errors";

export interface StatementNames {
  /** `undefined` when the statement is to go unprepared. */
  readonly of: (sql: string, isPooled: boolean) => string | undefined;
  /** Whether a named statement may have failed for its name. If so, the next try has none. */
  readonly explain: (error: unknown) => boolean;
  /** Takes the failure of a try that had no name, which shows that the name was not at fault. */
  readonly acquit: (error: unknown) => void;
}

const MAX_PREPARED = 200;
const PAUSE_MS = 60_000;
const ON_ANOTHER_CONNECTION = /^(26000|42P05)$/;
/** A prepared statement keeps the types that its columns had, so a value or an operator may not fit. */
const MAYBE_STALE = /^(0A000|22P02|2200[378]|42883|42804|42846|42725)$/;

/** A name is a hash of its SQL, so whichever connection it reaches, it cannot run another's. */
export const statementNames = (prepare: boolean | undefined): StatementNames => {
  const known = new Map<unknown, { readonly name: string; pausedUntil: number }>();
  let isOff = prepare === false;

  /** It touches the one statement, since any client can cause such an error with a bad value. */
  const pause = (error: unknown, until: number): boolean => {
    const statement = known.get(propertyOf(error, "sql"));
    if (!statement || !MAYBE_STALE.test(codeOf(error))) return false;
    statement.pausedUntil = until;
    return true;
  };

  return {
    of: (sql, isPooled) => {
      if (isOff || (isPooled && !prepare)) return undefined;
      if (!known.has(sql) && known.size < MAX_PREPARED)
        known.set(sql, { name: hash("sha256", sql, "base64url"), pausedUntil: 0 });
      const statement = known.get(sql);
      return statement && statement.pausedUntil <= Date.now() ? statement.name : undefined;
    },
    explain: (error) => {
      if (ON_ANOTHER_CONNECTION.test(codeOf(error))) {
        if (!isOff)
          logging.warn("the pooler has no prepared statements, so DATABASE_PREPARE is ignored");
        isOff = true;
      } else if (!pause(error, Date.now() + PAUSE_MS)) return false;
      markRepeatable(error);
      return true;
    },
    acquit: (error) => void pause(error, 0),
  };
};
