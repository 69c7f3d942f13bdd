import { Socket } from "node:net";
import { Kysely, PostgresDialect } from "kysely";
import pg from "pg";
import { propertyOf } from "../errors";
import { logging, withContext } from "../logging";
import { BIGINT_OID, type Driver, parseBigint } from "./driver";

export interface PoolConfig {
  readonly poolSize: number;
  readonly timeoutMs: number;
  readonly prepare: boolean;
}

const MAX_PREPARED = 200;
const IDLE_MS = 60_000;
const SILENCE_MARGIN_MS = 2000;
const PING_TIMEOUT_MS = 2000;

const types = new pg.TypeOverrides();
types.setTypeParser(BIGINT_OID, parseBigint);

/** With no listener, the error of a connection that Postgres drops would end the process. */
const createPool = (config: pg.PoolConfig): pg.Pool =>
  new pg.Pool({ types, keepAlive: true, ...config })
    .on("connect", (client) => client.on("error", () => undefined))
    .on("error", ({ message }) =>
      withContext(undefined, () =>
        logging.warn({ reason: message }, "lost an idle database connection"),
      ),
    );

/** `statement_timeout` is the server's, so it cannot end a wait for a server that has gone silent. */
const dropSilentConnections = (pool: pg.Pool, afterMs: number): void => {
  const inUse = new WeakSet<object>();
  pool
    .on("acquire", (client) => inUse.add(client))
    .on("release", (_error, client) => inUse.delete(client));
  pool.on("connect", (client) => {
    const socket = propertyOf(propertyOf(client, "connection"), "stream");
    if (!(socket instanceof Socket)) return;
    socket.setTimeout(afterMs).on("timeout", () => {
      if (inUse.has(client)) socket.destroy(new Error("Connection terminated: no reply"));
    });
  });
};

/** Postgres parses and plans a named statement once per connection, instead of on every call. */
const nameStatements = (pool: pg.Pool): void => {
  pool.on("connect", (client) => {
    const query = client.query.bind(client);
    const names = new Map<string, string>();
    Object.assign(client, {
      query: (text: string, values: unknown[]) => {
        if (values.length > 0 && names.size < MAX_PREPARED && !names.has(text))
          names.set(text, `s${names.size}`);
        return query({ text, values, name: names.get(text) });
      },
    });
  });
};

export const postgresDriver = (
  url: string,
  { poolSize, timeoutMs, prepare }: PoolConfig,
): Driver => {
  const target = { connectionString: url, connectionTimeoutMillis: timeoutMs };
  const pool = createPool({
    ...target,
    max: poolSize,
    statement_timeout: timeoutMs,
    idle_in_transaction_session_timeout: timeoutMs + SILENCE_MARGIN_MS,
    idleTimeoutMillis: IDLE_MS,
  });
  dropSilentConnections(pool, timeoutMs + SILENCE_MARGIN_MS);
  if (prepare) nameStatements(pool);
  // Its own connection: a busy pool is no reason to take a replica out of service.
  const probe = createPool({
    ...target,
    max: 1,
    connectionTimeoutMillis: PING_TIMEOUT_MS,
    query_timeout: PING_TIMEOUT_MS,
  });

  return {
    dialect: new PostgresDialect({ pool }),
    location: () => Promise.resolve({ url }),
    withoutTimeouts: (work) => {
      const single = createPool({ ...target, max: 1 });
      return work(new Kysely({ dialect: new PostgresDialect({ pool: single }) })).finally(() =>
        single.end(),
      );
    },
    ping: () => probe.query("select 1"),
    poolUse: () => ({
      busy: pool.totalCount - pool.idleCount,
      idle: pool.idleCount,
      waiting: pool.waitingCount,
    }),
    close: async () => void (await Promise.all([pool.end(), probe.end()])),
  };
};
