import * as TE from "fp-ts/TaskEither";
import { Kysely, type LogEvent } from "kysely";
import { type AppError, propertyOf, SetupError } from "../errors";
import type { Secret } from "../logging";
import type { Driver, PoolUse, Session } from "./driver";
import { embeddedDriver } from "./embedded";
import { wrapDatabaseError } from "./errors";
import { migrate, type Migration } from "./migrate";
import { type PoolConfig, postgresDriver } from "./postgres";
import { type Transaction, transactionOn } from "./transaction";

export interface DatabaseConfig extends PoolConfig {
  /** Without it, the database is embedded under `dataDir`. */
  readonly url: Secret | undefined;
  readonly dataDir: string;
}

export interface DatabaseObserver {
  readonly onQuery: (event: LogEvent) => void;
  readonly watchPool: (read: () => PoolUse | undefined) => void;
}

export interface Database {
  readonly session: Session;
  /** `bind` builds a feature's ports on the session of each transaction. */
  readonly transaction: <Ports>(bind: (session: Session) => Ports) => Transaction<Ports>;
  readonly location: Driver["location"];
  readonly ping: TE.TaskEither<AppError, unknown>;
  /** Connects and migrates. */
  readonly start: () => Promise<void>;
  readonly stop: () => Promise<void>;
}

export const createDatabase = (
  { url, dataDir, ...pool }: DatabaseConfig,
  { migrations, observer }: { migrations: readonly Migration[]; observer?: DatabaseObserver },
): Database => {
  const driver = url ? postgresDriver(url.reveal(), pool) : embeddedDriver(dataDir);
  const session: Session = new Kysely({ dialect: driver.dialect, log: observer?.onQuery });
  observer?.watchPool(driver.poolUse);

  return {
    session,
    transaction: (bind) => transactionOn(session, bind),
    location: driver.location,
    ping: TE.tryCatch(driver.ping, wrapDatabaseError),
    start: () =>
      driver
        .withoutTimeouts((patient) => migrate(patient, migrations))
        .catch((cause: unknown) => {
          if (cause instanceof SetupError) throw cause;
          const reason = [propertyOf(cause, "message"), propertyOf(cause, "code")].find(Boolean);
          throw new SetupError(
            `Cannot open the database at ${url ? "DATABASE_URL" : "DATA_DIR"}: ${String(reason)}`,
            { cause },
          );
        }),
    stop: driver.close,
  };
};

export const describeMigrations = (migrations: readonly Migration[]): string =>
  [
    "The database has every migration of this release:",
    ...migrations.map(({ name }) => `  ${name}`),
  ].join("\n");
