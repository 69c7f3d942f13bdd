import { tokenFor } from "./auth";
import { afterThisFile, tempDir } from "./cleanup";
import { runSql } from "./database";
import { ownPostgres } from "./database.server";
import { startKafka, stockHeaders } from "./events";
import { createReplica, sendNote } from "./events.replica";
import { logs } from "./logs";
import { FAULTS } from "./orders.faults";
import { startLoad } from "./orders.load";
import { startProcess } from "./process";
import { addProduct, stockOf } from "./products";
import { wireWith } from "./service";
import { times, until } from "./until";

/** Orders go out and stock comes in, through refused logins, failed commits, an outage and a kill. */
export const runEventsDrill = async (build = undefined) => {
  const [postgres, kafka] = [await ownPostgres(), await startKafka()];
  const query = (text: string) => runSql(postgres.url, text);
  await query("create role service superuser login");
  const env = {
    DATABASE_URL: Object.assign(new URL(postgres.url), { username: "service" }).href,
    ...kafka.env,
    DATA_DIR: tempDir(),
    RATE_LIMIT_PER_MINUTE: "1000000",
  };
  const replicas = await times(2, () => startProcess(env, { build }));
  const [killed] = replicas;
  const timesLogged = (start: string) =>
    [...new Set([killed, ...replicas])]
      .flatMap(({ lines }) => lines())
      .concat(logs)
      .filter(({ msg }) => msg.startsWith(start)).length;
  const deadLetters = () => timesLogged("made a dead letter");
  const wired = await wireWith({ env });
  // The service reads one topic. These share its group and read others, as a later release might.
  const readers = [["returns"], ["returns", "reviews"]].map((topics) =>
    createReplica(wired, kafka, { topics }),
  );
  await Promise.all(readers.map(({ work }) => work()));
  const token = await tokenFor(wired);
  const [inbound, ...skus] = await times(4, (n) =>
    addProduct(replicas[0], token, { stock: n * 1e6 }),
  );
  const load = startLoad(replicas, token, skus);
  afterThisFile(load.stop);

  let received = 0;
  const work = async () => {
    const target = load.acknowledged.size + 50;
    for (const id of [...load.acknowledged.values()].slice(-20))
      await replicas[1].post(`/orders/${id}/cancel`, { token });
    await until(() => load.acknowledged.size >= target);
  };
  // Each comes twice, as it may from any producer.
  const receiveStock = () =>
    times(15, () =>
      kafka.produce(
        "stock",
        stockHeaders(`in-${received++}`),
        Array(2)
          .fill(JSON.stringify({ sku: inbound, quantity: 1 }))
          .join("\n"),
      ),
    );

  let noted = 0;
  const receiveNotes = () =>
    times(8, (n) => sendNote(kafka, n < 4 ? "returns" : "reviews", n % 4, String(noted++)));
  const receive = () => Promise.all([receiveStock(), receiveNotes()]);

  await Promise.all([work(), receive()]);
  await until(() => stockOf(replicas[1], inbound));

  load.phase = "refused logins";
  await query("alter role service nologin");
  const cutOff = "select pg_terminate_backend(pid) from pg_stat_activity where usename = 'service'";
  await until(async () => (await query(cutOff)).length === 0);
  await until(() => load.failures[load.phase] >= 20);
  await receive();
  await until(() => timesLogged("cannot handle a message of stock") + deadLetters());
  await query("alter role service login");

  load.phase = "failed commits";
  await FAULTS["failed commits"]({ postgres, load });
  await receive();
  kafka.pause();
  await work();
  // It dies with events sent and not acknowledged, and with offsets not committed.
  await killed.kill("SIGKILL");
  replicas[0] = await startProcess(env, { build });
  await work();
  kafka.resume();
  await Promise.all([work(), receive()]);
  await load.stop();

  await until(async () => (await query("select from event_outbox")).length === 0, 60_000);
  const countHandled = async () => (await query("select from event_inbox")).length;
  await until(async () => (await countHandled()) + deadLetters() >= received + noted, 90_000);
  await Promise.all(replicas.map(({ kill }) => kill("SIGTERM")));
  await Promise.all(readers.map(({ stop }) => stop()));

  const orders = new Map(
    (await query("select id, status from orders")).map(({ id, status }) => [id, status]),
  );
  const firsts = new Map();
  for (const message of await kafka.read("orders"))
    if (!firsts.has(message.headers.ce_id)) firsts.set(message.headers.ce_id, message);
  const byOrder = Map.groupBy(firsts.values(), ({ key }) => key);
  const storyOf = (id) =>
    byOrder
      .get(id)
      ?.map(({ headers }) => headers.ce_type)
      .join();
  const [{ stock }] = await query(`select stock::int from products where sku = '${inbound}'`);
  return {
    "orders whose events are missing or out of order": [...orders].filter(
      ([id, status]) =>
        storyOf(id) !== (status === "placed" ? "order.placed" : "order.placed,order.cancelled"),
    ).length,
    "events with no order": [...byOrder.keys()].filter((id) => !orders.has(id)).length,
    "units received but not counted once": Math.abs(stock - received),
    "dead letters": deadLetters(),
    "events of other topics not handled":
      noted - new Set(readers.flatMap(({ handled }) => handled)).size,
  };
};
