// Events a second in each direction, and the delay from commit to broker, on librdkafka's mock cluster.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { Producer, stringSerializers } from "@platformatic/kafka";
import pg from "pg";
import { startKafka } from "../test/support/events.ts";
import { cleanUp, tempDir } from "../test/support/cleanup.ts";
import { ownPostgres } from "../test/support/database.server.ts";
import { until } from "../test/support/until.ts";
import { median } from "./statistics.mjs";

const [kafka, postgres] = [await startKafka(), await ownPostgres()];
const env = { ...kafka.env, ...postgres.env, DATA_DIR: tempDir() };
const run = (command) =>
  spawn(process.execPath, ["dist/index.js", command], { env, stdio: "ignore" });
await once(run("migrate"), "exit");
const database = new pg.Client(postgres.url);
await database.connect();
const count = async (table) =>
  Number((await database.query(`select count(*) from ${table}`)).rows[0].count);
const secondsUntil = async (condition) => {
  const start = performance.now();
  await until(async () => (await condition()) || (await sleep(50)), 120_000);
  return (performance.now() - start) / 1000;
};
const report = (what, size, seconds) =>
  console.log(
    `${what}: ${size} in ${seconds.toFixed(1)} s, ${Math.round(size / seconds)} a second`,
  );

const store = (size) =>
  database.query(`insert into event_outbox (topic, key, value, headers)
    select 'orders', n, repeat('x', 250), jsonb_build_object('ce_id', n::text, 'ce_time', clock_timestamp()) from generate_series(1, ${size}) n`);
await database.query("insert into products select n, 'a', 1, 0 from generate_series(0, 99) n");
const producer = new Producer({
  clientId: "bench",
  bootstrapBrokers: kafka.address.split(","),
  serializers: stringSerializers,
  autocreateTopics: true,
});
let sent = 0;
const stock = () => {
  const [sku, ce_id] = [String(sent % 100), String(sent++)];
  return {
    topic: "stock",
    key: sku,
    value: JSON.stringify({ sku, quantity: 1 }),
    headers: { ce_id, ce_type: "stock.received" },
  };
};

const worker = run("worker");
try {
  await producer.send({ messages: [stock()] });
  await until(() => count("event_inbox"));
  for (let n = 0; n < 50; n++) await store(1).then(() => sleep(37));
  await secondsUntil(async () => (await count("event_outbox")) === 0);
  const delays = (await kafka.read("orders")).map(
    ({ ts, headers }) => ts - Date.parse(headers.ce_time),
  );
  console.log(`Median delay from commit to sending: ${median(delays)} ms`);

  for (const size of [3000, 30_000]) {
    await store(size);
    report("Out", size, await secondsUntil(async () => (await count("event_outbox")) === 0));
  }
  for (const size of [1500, 15_000]) {
    worker.kill("SIGSTOP");
    for (let n = 0; n < size; n += 500)
      await producer.send({ messages: Array.from({ length: 500 }, stock) });
    worker.kill("SIGCONT");
    report("In", size, await secondsUntil(async () => (await count("event_inbox")) === sent));
  }
} finally {
  worker.kill("SIGKILL");
  await Promise.all([producer.close(), database.end()]);
  await cleanUp();
}
