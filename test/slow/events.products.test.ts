import { tokenFor } from "../support/auth";
import { tempDir } from "../support/cleanup";
import { openTransaction } from "../support/database";
import { ownPostgres } from "../support/database.server";
import { startKafka, stockHeaders } from "../support/events";
import { startProcess } from "../support/process";
import { addProduct, stockOf } from "../support/products";
import { wireWith } from "../support/service";
import { until } from "../support/until";

jest.setTimeout(150_000);

const CONSUMER_FAILED = "cannot consume stock, and will keep trying";

/** A second replica has asked to join, while the first one's handler waits for a row. */
const startRebalance = async () => {
  const [kafka, postgres] = [await startKafka(), await ownPostgres()];
  const env = { ...kafka.env, ...postgres.env, DATA_DIR: tempDir(), DATABASE_TIMEOUT: "60s" };
  const first = await startProcess(env);
  const sku = await addProduct(first, await tokenFor(await wireWith({ env })), { stock: 0 });
  const receive = (id, partition) =>
    kafka.produce("stock", stockHeaders(id), JSON.stringify({ sku, quantity: 1 }), "-p", partition);

  const holder = await openTransaction(
    postgres.url,
    `select from products where sku = '${sku}' for update`,
  );
  // This partition will go to the second replica.
  await receive("in hand", "1");
  await holder.untilAnotherWaits();

  const { joins } = kafka.seen;
  const starting = startProcess(env);
  await until(() => kafka.seen.joins > joins);
  return {
    kafka,
    first,
    starting,
    finishMessage: holder.commit,
    stockAfterOneMoreEach: async () => {
      for (const partition of "0123") await receive(`later in ${partition}`, partition);
      await until(async () => (await stockOf(first, sku)) >= 5, 60_000);
      return stockOf(first, sku);
    },
  };
};

test("a replica whose commit a rebalance refuses stays in its group", async () => {
  const { first, starting, finishMessage, stockAfterOneMoreEach } = await startRebalance();
  await finishMessage();
  expect(await stockAfterOneMoreEach()).toBe(5);
  for (const replica of [first, await starting])
    expect((await replica.kill("SIGKILL")).stdout).not.toContain(CONSUMER_FAILED);
});

test("a replica goes on after the broker failed in a rebalance, with a message in hand", async () => {
  const { kafka, first, starting, finishMessage, stockAfterOneMoreEach } = await startRebalance();
  await until(() => kafka.seen.toldToRejoin);
  await (await starting).kill("SIGKILL");
  const reconnect = kafka.disconnect();
  await finishMessage();
  await first.logged(CONSUMER_FAILED);
  reconnect();
  expect(await stockAfterOneMoreEach()).toBe(5);
});
