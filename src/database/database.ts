import * as TE from "fp-ts/TaskEither";
import { Kysely, type LogEvent } from "kysely";
import pg from "pg";
import { type AppError, SetupError } from "../errors";
import type { Secret } from "../logging";
import type { Driver, PoolUse, Session } from "./driver";
import { checkForEdits } from "./edits";
import { embeddedDriver } from "./embedded";
import { reasonOf, wrapDatabaseError } from "./errors";
import { migrate, type Migration } from "./migrate";
import { type PoolConfig, postgresDriver } from "./postgres";
import { type Transaction, transactionOn } from "./transaction";

export interface DatabaseConfig extends PoolConfig {
  /** Without it, the database is embedded under `dataDir`. */
  readonly url: Secret | undefined;
  readonly dataDir: string;
  /** Otherwise it is a warning. */
  readonly stopOnEditedMigration?: boolean;
  /** Lets `just db` and the other commands into the embedded database while the service runs. */
  readonly isDevelopment?: boolean;
}

export interface DatabaseObserver {
  readonly onQuery: (
    event: LogEvent,
    server?: Pick<pg.Client, "host" | "port" | "database">,
  ) => void;
  readonly watchPool: (read: () => PoolUse | undefined) => void;
}

export interface Database {
  readonly session: Session;
  /** `bind` builds a feature's ports on the session of each transaction. */
  readonly transaction: <Ports>(bind: (session: Session) => Ports) => Transaction<Ports>;
  readonly location: Driver["location"];
  readonly schema?: string;
  readonly ping: TE.TaskEither<AppError, unknown>;
  /** Connects and migrates. */
  readonly start: () => Promise<void>;
  readonly stop: () => Promise<void>;
}

export const createDatabase = (
  { url, dataDir, stopOnEditedMigration = false, isDevelopment, ...pool }: DatabaseConfig,
  { migrations, observer }: { migrations: readonly Migration[]; observer?: DatabaseObserver },
): Database => {
  const { schema } = pool;
  const driver = url
    ? postgresDriver(url.reveal(), pool)
    : embeddedDriver(
        dataDir,
        schema,
        migrations.flatMap(({ statements }) => statements),
        { slowQueryMs: pool.slowQueryMs, isShared: isDevelopment },
      );
  // A client that never connects, for its reading of the URL.
  let server: pg.Client | undefined;
  const log = (event: LogEvent): void =>
    observer?.onQuery(event, url && (server ??= new pg.Client(url.reveal())));
  const session: Session = new Kysely({ dialect: driver.dialect, log: observer && log });
  observer?.watchPool(driver.poolUse);

  return {
    session,
    transaction: (bind) => transactionOn(session, bind),
    location: driver.location,
    ping: TE.tryCatch(driver.ping, wrapDatabaseError),
    schema,
    start: () =>
      driver
        .withoutTimeouts((patient, sendBare) =>
          migrate(patient, migrations, { schema, server: url !== undefined, sendBare }).then(() =>
            checkForEdits(patient, migrations, stopOnEditedMigration),
          ),
        )
        .catch((cause: unknown) => {
          if (cause instanceof SetupError) throw cause;
          const place = url ? "DATABASE_URL" : "DATA_DIR";
          throw new SetupError(`Cannot open the database at ${place}: ${reasonOf(cause)}`, {
            cause,
          });
        }),
    stop: driver.close,
  };
};

export const describeMigrations = (migrations: readonly Migration[]): string =>
  [
    "The database has every migration of this release:",
    ...migrations.map(({ name }) => `  ${name}`),
  ].join("\n");
