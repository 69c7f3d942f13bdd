import { runSql } from "../support/database";
import { ownPostgres } from "../support/database.server";
import { runBundle } from "../support/process";
import { until } from "../support/until";

test("with MIGRATE_ON_START off, serve says why it is unready until migrate has run", async () => {
  const { url, env } = await ownPostgres();
  const service = runBundle({ ...env, PORT: "0", MIGRATE_ON_START: "false" });
  const { missing } = await until(() =>
    service.lines().find(({ msg }) => msg.startsWith("not ready")),
  );
  expect(missing).toContain("database-001-idempotency-keys");
  expect(await runSql(url, "select from pg_tables where schemaname = 'public'")).toEqual([]);

  // In production, and with none of the other variables.
  expect((await runBundle({ ...env, NODE_ENV: "production" }, ["migrate"]).exited).code).toBe(0);
  await service.logged("listening");
});
