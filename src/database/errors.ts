import { AppError, ConflictError, InternalError, propertyOf, UnavailableError } from "../errors";

/** What a violation of each constraint means, by the constraint's name. */
export type Conflicts = Readonly<
  Record<string, { readonly code: string; readonly message: string }>
>;

// The codes are from appendix A of the Postgres manual.
const UNIQUE_OR_FOREIGN_KEY = /^(23505|23503|23001)$/;
const DEADLOCK_OR_SERIALIZATION = /^(40P01|40001)$/;
const CONNECTION_RESOURCES_OR_TIMEOUT = /^((08|53|57)...|55P03|25P03|25006)$/;
// What Node and `pg` say when there is no answer from Postgres to carry a code.
const NETWORK = /^E(CONN|PIPE|TIMEDOUT|HOST|NET|NOTFOUND|AI_AGAIN|NOENT)/;
const LOST = /Connection terminated|timeout exceeded|not queryable|Query read timeout|discarded/;

const codeOf = (cause: unknown): string => String(propertyOf(cause, "code"));

export const lostARace = ({ cause }: AppError): boolean =>
  DEADLOCK_OR_SERIALIZATION.test(codeOf(cause));

/** The driver's error becomes the cause, so SQL and its values reach the log but never a client. */
export const wrapDatabaseError = (cause: unknown, conflicts: Conflicts = {}): AppError => {
  if (cause instanceof AppError) return cause;
  const code = codeOf(cause);
  if (UNIQUE_OR_FOREIGN_KEY.test(code)) {
    const named = conflicts[String(propertyOf(cause, "constraint"))];
    return new ConflictError(named?.message ?? "The request conflicts with existing data.", {
      code: named?.code ?? "conflict",
      cause,
    });
  }
  const passing = [DEADLOCK_OR_SERIALIZATION, CONNECTION_RESOURCES_OR_TIMEOUT, NETWORK];
  if (
    passing.some((pattern) => pattern.test(code)) ||
    LOST.test(String(propertyOf(cause, "message")))
  ) {
    return new UnavailableError("The database is unavailable.", {
      cause,
      headers: { "retry-after": "1" },
    });
  }
  return new InternalError("A database query failed.", { cause });
};
