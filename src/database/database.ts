import * as TE from "fp-ts/TaskEither";
import { Kysely, type LogEvent } from "kysely";
import pg from "pg";
import { type AppError, SetupError } from "../errors";
import { logging, type Secret } from "../logging";
import type { Driver, PoolUse, SendBare, Session } from "./driver";
import { checkForEdits } from "./edits";
import { embeddedDriver } from "./embedded";
import { reasonOf, wrapDatabaseError } from "./errors";
import {
  appliedMigrations,
  isMarkedForDevelopment,
  keepCopy,
  markForDevelopment,
} from "./internal/development";
import { inOrder, migrate, type Migration } from "./migrate";
import { type PoolConfig, postgresDriver } from "./postgres";
import { type Transaction, transactionOn } from "./transaction";

export interface DatabaseConfig extends PoolConfig {
  /** Without it, the database is embedded under `dataDir`. */
  readonly url: Secret | undefined;
  readonly dataDir: string;
  /** Otherwise it is a warning. */
  readonly stopOnEditedMigration?: boolean;
  /** Prepares for `just db`, `just db-undo` and `just db-reset`. */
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

  const bringUpToDate = async (patient: Session, sendBare: SendBare): Promise<void> => {
    const applied = isDevelopment ? await appliedMigrations(patient) : [];
    const pending = inOrder(migrations)
      .map(({ name }) => name)
      .filter((name) => !applied?.includes(name));
    // Before anything else runs, so that the copy for `just db-undo` is still from before the edit.
    if (isDevelopment && applied) await checkForEdits(patient, migrations, stopOnEditedMigration);
    const location = await driver.location();
    if (isDevelopment && applied && pending.length > 0 && "embedded" in location)
      await keepCopy(location.embedded, dataDir, pending);

    await migrate(patient, migrations, { schema, server: url !== undefined, sendBare });
    await checkForEdits(patient, migrations, stopOnEditedMigration);
    if (!applied) await markForDevelopment(patient, true);
    // Production has used it, so `just db-reset` must never again.
    if (!isDevelopment && (await isMarkedForDevelopment(patient)))
      await markForDevelopment(patient, false).catch((err: unknown) =>
        logging.warn({ err }, "the database is still marked as one for development"),
      );
  };

  return {
    session,
    transaction: (bind) => transactionOn(session, bind),
    location: driver.location,
    ping: TE.tryCatch(driver.ping, wrapDatabaseError),
    schema,
    start: () =>
      driver.withoutTimeouts(bringUpToDate).catch((cause: unknown) => {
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
    ...inOrder(migrations).map(({ name }) => `  ${name}`),
  ].join("\n");
