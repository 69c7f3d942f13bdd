export * from "./contract";
export {
  createDatabase,
  type Database,
  type DatabaseConfig,
  type DatabaseObserver,
  describeMigrations,
} from "./database";
export type { Session } from "./driver";
export { reasonOf, wrapDatabaseError } from "./errors";
export { expireIdempotencyKeys, idempotency, type Once } from "./idempotency";
export { whileAnswering } from "./internal/whileAnswering";
export type { Migration } from "./migrate";
export { databaseMigrations } from "./migrations";
export { keyOfCursor, toPage } from "./page";
export { readPage, readSlice } from "./paging";
export {
  fromJsonColumn,
  isEmptyRow,
  queriesOn,
  sendWrite,
  toJsonColumn,
  toOptionalJson,
  writesOn,
} from "./query";
export { rateLimitStore } from "./rateLimitStore";
export { statementsOn } from "./statement";
export type { Transaction } from "./transaction";
export { newVersion, versionAllowedBy } from "./version";
