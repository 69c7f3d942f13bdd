import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import { afterThisFile } from "./cleanup";
import { correctMock } from "./events.corrections";
import { until } from "./until";

/** librdkafka's mock cluster of three brokers, inside kcat, with kcat as the other party. */
export const startKafka = async () => {
  const mock = spawn("kcat", [
    "-b",
    "127.0.0.1:1",
    "-X",
    "test.mock.num.brokers=3",
    "-C",
    "-t",
    "idle",
  ]);
  await once(mock, "spawn");
  afterThisFile(() => mock.kill("SIGKILL"));
  let log = "";
  mock.stderr.on("data", (chunk) => (log += chunk));
  const [address] = await until(() => /(127\.0\.0\.1:\d+,){2}127\.0\.0\.1:\d+(?=\s)/.exec(log));
  const ports = address.split(",").map((broker) => Number(broker.split(":")[1]));
  const { proxies, seen, rules } = await correctMock(ports);
  const brokers = proxies.map(({ port }) => `127.0.0.1:${port}`);

  const kcat = async (args: string[], input = "") => {
    const running = promisify(execFile)("kcat", ["-b", address, "-q", ...args], {
      maxBuffer: 2 ** 28,
    });
    running.child.stdin.end(input);
    return (await running).stdout;
  };
  return {
    address,
    kcat,
    brokers,
    seen,
    rules,
    env: { KAFKA_BROKERS: brokers.join() },
    /** Cuts every connection and fails new ones, until what it returns is called. */
    disconnect: () => {
      const targets = proxies.map(({ target }) => target);
      for (const proxy of proxies) Object.assign(proxy, { target: 1 }).cut();
      return () => proxies.forEach((proxy, n) => (proxy.target = targets[n]));
    },
    pause: () => mock.kill("SIGSTOP"),
    resume: () => mock.kill("SIGCONT"),
    /** Sends one message. Its value may be any text. */
    produce: (topic: string, headers, value: string, ...flags: string[]) =>
      kcat(
        [
          "-P",
          "-t",
          topic,
          ...Object.entries(headers).flatMap(([name, text]) => ["-H", `${name}=${text}`]),
          ...flags,
        ],
        `${value}\n`,
      ),
    /** Every message of a topic, in the order of each partition. */
    read: async (topic: string) =>
      (await kcat(["-C", "-t", topic, "-e", "-J", "-X", "fetch.wait.max.ms=10"]))
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line))
        .map(({ headers = [], ...message }) => ({
          ...message,
          headers: Object.fromEntries(
            headers.flatMap((name, index) => (index % 2 ? [] : [[name, headers[index + 1]]])),
          ),
        })),
  };
};

export const stockHeaders = (ce_id: string, ce_type = "stock.received") => ({
  ce_specversion: "1.0",
  ce_source: "warehouse",
  ce_id,
  ce_type,
});
