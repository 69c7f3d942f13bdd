import { Console } from "node:console";
import { setTimeout as sleep } from "node:timers/promises";
import { tokenFor } from "../support/auth";
import { tempDir } from "../support/cleanup";
import { runSql } from "../support/database";
import { ownPostgres } from "../support/database.server";
import { startFakeServer } from "../support/fakeServer";
import { orderOf, webhookEnv } from "../support/orders";
import { startProcess } from "../support/process";
import { addProduct } from "../support/products";
import { wireWith } from "../support/service";
import { times, until } from "../support/until";

const MIN_ORDERS = 2000;
const CLIENTS = 8;
const STOCK = 1_000_000;
const LIMIT_MS = 110_000;

/** Takes turns among the replicas whose readiness probe passes, as a load balancer does. */
const createBalancer = (replicas) => {
  let ready = [];
  let turn = 0;
  const isReady = ({ url }) =>
    fetch(`${url}/health/ready`).then(
      ({ ok }) => ok,
      () => false,
    );
  return {
    next: () => ready[turn++ % ready.length],
    probe: async () => {
      const answers = await Promise.all(
        replicas.map(async (replica) => ((await isReady(replica)) ? [replica] : [])),
      );
      // With none ready, requests still go somewhere, so that the outage itself is drilled.
      ready = answers.flat().length > 0 ? answers.flat() : [...replicas];
    },
  };
};

test(
  "orders survive restarts, kills and outages",
  async () => {
    const endsAt = Date.now() + LIMIT_MS;
    const delivered = new Set();
    const accept = ({ body }, res) => (delivered.add(JSON.parse(body).data.id), res.end());
    const [postgres, receiver] = [await ownPostgres(), await startFakeServer(accept)];
    const env = {
      ...postgres.env,
      ...webhookEnv(receiver),
      DATA_DIR: tempDir(),
      SHUTDOWN_DELAY: "1s",
      UPSTREAM_TIMEOUT: "1s",
      RATE_LIMIT_PER_MINUTE: "1000000",
    };
    const replicas = await times(2, () => startProcess(env));
    const token = await tokenFor(await wireWith({ env }));
    const skus = await times(5, () => addProduct(replicas[0], token, { stock: STOCK }));

    const balancer = createBalancer(replicas);
    const acknowledged = new Map();
    const failures = {};
    let phase = "calm";
    let sent = 0;
    const running = () => phase !== "over" && Date.now() < endsAt;

    // The note repeats the key, so that an order made twice shows in the table.
    const placeUntilAcknowledged = async (n: number) => {
      const note = `order-${n}`;
      const request = {
        token,
        json: { ...orderOf(skus[n % 5], skus[(n * 3 + 1) % 5]), note },
        headers: { "idempotency-key": note },
      };
      while (Date.now() < endsAt) {
        const reply = await balancer
          .next()
          .post("/orders", request)
          .catch(() => undefined);
        if (reply?.status === 201) return acknowledged.set(note, reply.body.id);
        failures[phase] = (failures[phase] ?? 0) + 1;
        await sleep(50);
      }
      return undefined;
    };

    await balancer.probe();
    const load = Promise.all([
      (async () => {
        for (; running(); await sleep(100)) await balancer.probe();
      })(),
      times(CLIENTS, async () => {
        // Paced, so that the orders span the faults and leave time for their webhooks.
        for (; running(); await sleep(30)) await placeUntilAcknowledged(sent++);
      }),
    ]);

    const during = async (name: string, fault: () => unknown) => {
      phase = name;
      await fault();
      const target = acknowledged.size + 150;
      await until(() => acknowledged.size >= target);
    };
    const restart = async (index: number, signal) => {
      await replicas[index].kill(signal);
      replicas[index] = await startProcess(env);
      await balancer.probe();
    };

    await during("calm", () => undefined);
    await during("rolling restart", async () => {
      for (const index of [0, 1]) await restart(index, "SIGTERM");
    });
    await during("receiver hangs", async () => {
      const before = receiver.requests.length;
      receiver.respond = () => undefined;
      await until(() => receiver.requests.length > before + 20);
    });
    // While the receiver hangs, the killed replica has jobs in hand as well as requests.
    await during("kill -9", () =>
      Promise.all([
        restart(0, "SIGKILL"),
        (receiver.respond = (_request, res) => res.writeHead(500).end()),
      ]),
    );
    receiver.respond = accept;
    await during("Postgres restart", async () => {
      await postgres.stop();
      await until(() => failures[phase] > CLIENTS * 2);
      await postgres.start();
    });
    await until(() => acknowledged.size >= MIN_ORDERS);
    phase = "over";
    await load;

    const orders = await runSql(
      postgres.url,
      "select id, note, jsonb_array_length(items) as units from orders",
    );
    await until(() => orders.every(({ id }) => delivered.has(id)) || Date.now() > endsAt, LIMIT_MS);
    const [{ stock }] = await runSql(postgres.url, "select sum(stock)::int as stock from products");
    const stored = new Map(orders.map(({ id, note }) => [id, note]));
    const faults = {
      "acknowledged orders that are missing": [...acknowledged].filter(
        ([note, id]) => stored.get(id) !== note,
      ).length,
      "orders made twice": orders.length - new Set(stored.values()).size,
      "units of stock unaccounted for":
        skus.length * STOCK - stock - orders.reduce((sum, { units }) => sum + units, 0),
      "orders with no webhook": orders.filter(({ id }) => !delivered.has(id)).length,
      "webhooks with no order": receiver.requests.filter(
        ({ body }) => !stored.has(JSON.parse(body).data.id),
      ).length,
      "requests that failed in the rolling restart": failures["rolling restart"] ?? 0,
    };

    const retried = Object.entries(failures).map(([name, count]) => [
      `requests retried during: ${name}`,
      count,
    ]);
    new Console(process.stdout).table({
      "orders acknowledged": acknowledged.size,
      "webhook attempts": receiver.requests.length,
      ...Object.fromEntries(retried),
      ...faults,
    });
    expect(Object.entries(faults).filter(([, count]) => count !== 0)).toEqual([]);
  },
  LIMIT_MS + 10_000,
);
