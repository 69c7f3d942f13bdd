import type { PGlite } from "@electric-sql/pglite";
import type { Dialect, Kysely } from "kysely";

/** The pool, or one open transaction. A repository works the same on either. */
export type Session = Kysely<object>;

export interface PoolUse {
  readonly busy: number;
  readonly idle: number;
  readonly waiting: number;
}

/** What differs between a Postgres server and the embedded one. */
export interface Driver {
  readonly dialect: Dialect;
  /** For a library that makes its own connections. */
  readonly location: () => Promise<{ url: string } | { embedded: PGlite }>;
  /** Runs work that may take long, such as a migration. */
  readonly withoutTimeouts: <A>(work: (session: Session) => Promise<A>) => Promise<A>;
  readonly ping: () => Promise<unknown>;
  readonly poolUse: () => PoolUse | undefined;
  readonly close: () => Promise<void>;
}

export const BIGINT_OID = 20;

/** `bigint` columns come back as numbers, and never as rounded ones. */
export const parseBigint = (text: string): number => {
  if (!Number.isSafeInteger(Number(text))) throw new RangeError(`${text} is not a safe integer.`);
  return Number(text);
};
