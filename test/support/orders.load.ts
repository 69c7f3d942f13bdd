import { setTimeout as sleep } from "node:timers/promises";
import { orderOf } from "./orders";
import { times } from "./until";

export const CLIENTS = 8;

const isReady = ({ url }) =>
  fetch(`${url}/health/ready`).then(
    ({ ok }) => ok,
    () => false,
  );

/** Clients that retry each order with its key, through a balancer that probes the replicas. */
export const startLoad = (replicas, token: string, skus: string[]) => {
  let [ready, turn, sent] = [[...replicas], 0, 0];
  const load = {
    phase: "calm",
    /** Where the requests go in place of a replica, if anywhere. */
    detour: undefined,
    acknowledged: new Map(),
    failures: {},
    serverErrors: {},
    probe: async () => {
      const answers = await Promise.all(
        replicas.map(async (each) => ((await isReady(each)) ? [each] : [])),
      );
      // With none ready, requests still go somewhere, so that the outage itself is drilled.
      ready = answers.flat().length > 0 ? answers.flat() : [...replicas];
    },
    stop: () => ((load.phase = "over"), done),
  };
  const running = () => load.phase !== "over";

  // The note repeats the key, so that an order made twice shows in the table.
  const placeUntilAcknowledged = async (n: number) => {
    const note = `order-${n}`;
    const json = { ...orderOf(skus[n % skus.length], skus[(n * 3 + 1) % skus.length]), note };
    do {
      const reply = await (load.detour ?? ready[turn++ % ready.length])
        .post("/orders", { token, json, headers: { "idempotency-key": note } })
        .catch(() => undefined);
      if (reply?.status === 201) return void load.acknowledged.set(note, reply.body.id);
      if (reply?.status === 500)
        load.serverErrors[load.phase] = (load.serverErrors[load.phase] ?? 0) + 1;
      load.failures[load.phase] = (load.failures[load.phase] ?? 0) + 1;
      await sleep(50);
    } while (running());
  };

  const done = Promise.all([
    (async () => {
      for (; running(); await sleep(100)) await load.probe();
    })(),
    times(CLIENTS, async () => {
      // Paced, so that the orders span the faults and leave time for their webhooks.
      for (; running(); await sleep(60)) await placeUntilAcknowledged(sent++);
    }),
  ]);
  return load;
};
