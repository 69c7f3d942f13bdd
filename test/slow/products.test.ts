import pg from "pg";
import { createDatabase, toPage } from "../../src/database";
import { productRepository } from "../../src/features/products/repository";
import { tokenFor } from "../support/auth";
import { tempDir } from "../support/cleanup";
import { runSql } from "../support/database";
import { ownPostgres } from "../support/database.server";
import { runBundle, startProcess } from "../support/process";
import { addProduct, stockOf } from "../support/products";
import { wireWith } from "../support/service";

test("a product in the embedded database outlives kill -9", async () => {
  const env = { DATA_DIR: tempDir(), DATABASE_URL: "" };
  const first = await startProcess(env);
  const sku = await addProduct(first, await tokenFor(await wireWith({ env })));
  await first.kill("SIGKILL");
  expect(await stockOf(await startProcess(env), sku)).toBe(10);
});

test("a page deep in a million rows reads no more of them than the first", async () => {
  const { url, env } = await ownPostgres();
  await runBundle(env, ["migrate"]).exited;
  await runSql(
    url,
    "insert into products select 'p' || n, 'a', 1, 1 from generate_series(1000000, 1999999) n; analyze products",
  );

  const pool = new pg.Pool({ connectionString: url });
  const queries = [];
  const observer = { onQuery: ({ query }) => queries.push(query), watchPool: () => undefined };
  const { config } = await wireWith({ env });
  const database = createDatabase(config.database, { migrations: [], observer });
  const products = productRepository(database.session);
  await products.list({ limit: 20 })();
  await products.list({
    limit: 20,
    cursor: toPage(["p1900000", ""], { limit: 1 }, String).nextCursor,
  })();
  const plans = await Promise.all(
    queries.map(({ sql, parameters }) =>
      pool.query(`explain (analyze, format json) ${sql}`, parameters),
    ),
  );
  await Promise.all([pool.end(), database.stop()]);

  const scans = plans.map(({ rows }) => rows[0]["QUERY PLAN"][0].Plan.Plans[0]);
  expect(scans).toMatchObject(Array(2).fill({ "Node Type": "Index Scan", "Actual Rows": 21 }));
  expect(scans[1]).not.toHaveProperty("Filter");
});
