import { sql } from "kysely";
import { propertyOf, SetupError } from "../errors";
import { logging } from "../logging";
import { runBare } from "./bareStatement";
import type { SendBare, Session } from "./driver";
import { codeOf, reasonOf } from "./errors";
import { givingWay, inPatientTransaction, shortenLockWait, withTurn } from "./patience";

export interface Migration {
  /** Recorded once it has run. Never edit or rename a migration that has been released. */
  readonly name: string;
  /** Its place among the migrations of all features. Those with none come first, as they are listed. */
  readonly order?: number;
  /** While there are none, the migration is a draft, which neither runs nor is recorded. */
  readonly statements: readonly string[];
  /** `false` commits each statement by itself, as `create index concurrently` needs. */
  readonly transaction?: false;
}

interface Options {
  readonly schema?: string;
  /** Only a server has other processes to take turns with, and a second connection to do it on. */
  readonly server?: boolean;
  readonly sendBare?: SendBare;
}

const NOT_IN_A_TRANSACTION = /^(25001|2D000)$/;

const appliedNames = async (session: Session, schema: string | undefined): Promise<Set<string>> => {
  // Even `if not exists` needs the right to create, which a role that only runs the service lacks.
  const { rows } = await sql<{ schema: string | null; table: string | null }>`select
    to_regnamespace(quote_ident(${schema})) as schema, to_regclass('migrations') as table`.execute(
    session,
  );
  if (schema && !rows[0]?.schema) await sql`create schema ${sql.id(schema)}`.execute(session);
  if (!rows[0]?.table) {
    await sql`create table migrations (name text primary key, applied_at timestamptz not null default now())`.execute(
      session,
    );
  }
  const applied = await sql<{ name: string }>`select name from migrations`.execute(session);
  return new Set(applied.rows.map(({ name }) => name));
};

const cureFor = (code: string): string => {
  if (NOT_IN_A_TRANSACTION.test(code)) return ". Give it `transaction: false`.";
  return code === "55P04" ? ". Use a new value of an enum in a later migration." : "";
};

const failureOf = (name: string, statement: string) => (cause: unknown) => {
  const cure = cureFor(codeOf(cause));
  const message = `The migration ${name} failed: ${reasonOf(cause)}${cure}`;
  throw Object.assign(new SetupError(message, { cause }), { migration: name, statement });
};

const apply = async (session: Session, { name, statements }: Migration): Promise<void> => {
  for (const statement of statements) {
    await shortenLockWait(session);
    await sql.raw(statement).execute(session).catch(failureOf(name, statement));
  }
  await sql`insert into migrations (name) values (${name})`.execute(session);
};

/** Each statement is recorded as it ends, so a run that was cut short goes on from there. */
const applyStepwise = async (
  pool: Session,
  { name, statements }: Migration,
  { schema, sendBare }: Options,
): Promise<void> => {
  const applied = await appliedNames(pool, schema);
  if (applied.has(name)) return;
  const steps = statements.map((text, index) => ({ name: `${name} #${index + 1}`, text }));
  for (const step of steps.filter((each) => !applied.has(each.name))) {
    const record = (texts: string[]): Promise<void> =>
      inPatientTransaction(pool, (tx) => apply(tx, { name: step.name, statements: texts }));
    await givingWay(pool, async () => {
      try {
        await record([step.text]);
      } catch (error) {
        if (!sendBare || !NOT_IN_A_TRANSACTION.test(codeOf(propertyOf(error, "cause"))))
          throw error;
        await runBare(sendBare, step.text, schema).catch(failureOf(step.name, step.text));
        await record([]);
      }
    });
  }
  await inPatientTransaction(pool, async (tx) => {
    await sql`delete from migrations where starts_with(name, ${`${name} #`})`.execute(tx);
    await apply(tx, { name, statements: [] });
  });
  logging.info({ migrations: [name] }, "migrated");
};

/** The migrations that are not drafts, in the order in which an empty database gets them. */
export const inOrder = (migrations: readonly Migration[]): Migration[] => {
  const names = migrations.map(({ name }) => name);
  const twin = names.find((name, index) => names.indexOf(name) !== index);
  if (twin) throw new SetupError(`Two migrations are called ${twin}. Rename the newer one.`);
  return migrations
    .filter(({ statements }) => statements.length > 0)
    .toSorted((a, b) => (a.order ?? 0) - (b.order ?? 0));
};

/**
 * Applies what is missing, each in its own transaction, so that migrations which passed one at a time
 * also pass together. Kysely's migrator refuses a database that has migrations it does not know; this
 * one ignores them, so an older release starts on a newer schema.
 */
export const migrate = async (
  pool: Session,
  migrations: readonly Migration[],
  options: Options = {},
): Promise<void> => {
  const [{ schema }, ordered] = [options, inOrder(migrations)];
  const applyNext = (): Promise<Migration | undefined> =>
    withTurn(pool, schema, async (session) => {
      const applied = await appliedNames(session, schema);
      const next = ordered.find(({ name }) => !applied.has(name));
      if (next && next.transaction !== false) await apply(session, next);
      return next;
    });

  for (let next; (next = await givingWay(pool, applyNext));) {
    const migration = next;
    const stepwise = (): Promise<void> => applyStepwise(pool, migration, options);
    if (migration.transaction !== false) logging.info({ migrations: [next.name] }, "migrated");
    else await (options.server ? withTurn(pool, schema, stepwise) : stepwise());
  }
};
