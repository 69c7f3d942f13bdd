import { tokenFor } from "./auth";
import { afterThisFile, tempDir } from "./cleanup";
import { runSql } from "./database";
import { ownPostgres } from "./database.server";
import { startFakeServer } from "./fakeServer";
import { webhookEnv } from "./orders";
import { FAULTS, SCARCE } from "./orders.faults";
import { startLoad } from "./orders.load";
import { startProcess } from "./process";
import { addProduct } from "./products";
import { wireWith } from "./service";
import { times, until } from "./until";

const STOCK = 1_000_000;

/** Takes orders on two replicas through the phases, and counts what went wrong. */
export const runDrill = async ({
  phases = Object.keys(FAULTS),
  minOrders = 2000,
  build = undefined,
} = {}) => {
  const delivered = new Set();
  const accept = ({ body }, res) => (delivered.add(JSON.parse(body).data.id), res.end());
  const [postgres, receiver] = [await ownPostgres(), await startFakeServer(accept)];
  const env = {
    ...postgres.env,
    ...webhookEnv(receiver),
    DATA_DIR: tempDir(),
    SHUTDOWN_DELAY: "1s",
    RATE_LIMIT_PER_MINUTE: "1000000",
  };
  const replicas = await times(2, () => startProcess(env, { build }));
  const token = await tokenFor(await wireWith({ env }));
  const skus = await times(5, () => addProduct(replicas[0], token, { stock: STOCK }));
  const load = startLoad(replicas, token, skus);
  afterThisFile(load.stop);

  const faults = {};
  const count = (fault: string, amount: number) => (faults[fault] = (faults[fault] ?? 0) + amount);
  const restart = async (index: number, signal) => {
    await replicas[index].kill(signal);
    replicas[index] = await startProcess(env, { build });
    await load.probe();
  };
  for (const phase of phases) {
    load.phase = phase;
    await FAULTS[phase]({ postgres, receiver, env, replicas, restart, token, skus, load, count });
    const target = load.acknowledged.size + 100;
    await until(() => load.acknowledged.size >= target);
  }
  await until(() => load.acknowledged.size >= minOrders, 60_000);
  await load.stop();

  const query = (text: string) => runSql(postgres.url, text);
  await until(
    async () =>
      (await query("select from pgboss.job where name = 'order-placed' and state < 'completed'"))
        .length === 0,
    90_000,
  );
  const orders = await query(
    "select id, note, status, jsonb_array_length(items) as units from orders",
  );
  const [{ stock, products }] = await query(
    "select sum(stock)::int as stock, count(*)::int as products from products",
  );
  const stored = new Map(orders.map(({ id, note }) => [id, note]));
  const keyed = orders.map(({ note }) => note).filter((note) => note !== "race");
  const sold = orders.reduce(
    (sum, { status, units }) => sum + (status === "placed" ? units : 0),
    0,
  );

  count(
    "acknowledged orders that are missing",
    [...load.acknowledged].filter(([note, id]) => stored.get(id) !== note).length,
  );
  count("orders made twice", keyed.length - new Set(keyed).size);
  count(
    "units of stock unaccounted for",
    Math.abs(skus.length * STOCK + (products - skus.length) * SCARCE.stock - stock - sold),
  );
  count("orders with no webhook", orders.filter(({ id }) => !delivered.has(id)).length);
  count("webhooks with no order", [...delivered].filter((id) => !stored.has(id)).length);
  count("requests that failed in the rolling restart", load.failures["rolling restart"] ?? 0);
  count(
    "outages answered with a 500",
    Object.values(load.serverErrors).reduce((a, b) => a + b, 0),
  );
  count(
    "keys with no answer",
    (await query("select from idempotency_keys where answer is null")).length,
  );
  await Promise.all(replicas.map(({ kill }) => kill("SIGKILL")));
  return { faults, retried: load.failures, orders: load.acknowledged.size };
};
