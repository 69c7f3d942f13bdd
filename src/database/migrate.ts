import { sql } from "kysely";
import { propertyOf, SetupError } from "../errors";
import { logging } from "../logging";
import type { Session } from "./driver";

export interface Migration {
  /** Recorded once it has run. Never edit or rename a migration that has been released. */
  readonly name: string;
  readonly statements: readonly string[];
}

const appliedNames = async (session: Session): Promise<string[]> => {
  const table = await sql<{
    found: boolean;
  }>`select to_regclass('migrations') is not null as found`.execute(session);
  if (!table.rows[0]?.found) {
    await sql`create table migrations (name text primary key, applied_at timestamptz not null default now())`.execute(
      session,
    );
  }
  const { rows } = await sql<{ name: string }>`select name from migrations`.execute(session);
  return rows.map(({ name }) => name);
};

const apply = async (session: Session, { name, statements }: Migration): Promise<void> => {
  try {
    for (const statement of statements) await sql.raw(statement).execute(session);
    await sql`insert into migrations (name) values (${name})`.execute(session);
  } catch (cause) {
    throw new SetupError(`The migration ${name} failed: ${String(propertyOf(cause, "message"))}`, {
      cause,
    });
  }
};

/**
 * Applies what is missing, all or nothing. Kysely's migrator refuses a database that has migrations
 * it does not know; this one ignores them, so an older release starts on a newer schema.
 */
export const migrate = async (pool: Session, migrations: readonly Migration[]): Promise<void> => {
  const names = await pool.transaction().execute(async (session) => {
    // Replicas that start together take turns.
    await sql`select pg_advisory_xact_lock(hashtext('migrations'))`.execute(session);
    const applied = await appliedNames(session);
    const missing = migrations.filter(({ name }) => !applied.includes(name));
    for (const migration of missing) await apply(session, migration);
    return missing.map(({ name }) => name);
  });
  if (names.length > 0) logging.info({ migrations: names }, "migrated");
};
