import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { promisify } from "node:util";
import { afterThisFile } from "./cleanup";
import { correctMock } from "./events.corrections";
import { until } from "./until";

/** librdkafka's mock cluster, inside kcat, with kcat as the other party. */
export const startKafka = async () => {
  const mock = spawn("kcat", [
    "-b",
    "127.0.0.1:1",
    "-X",
    "test.mock.num.brokers=1",
    "-C",
    "-t",
    "idle",
  ]);
  await once(mock, "spawn");
  afterThisFile(() => mock.kill("SIGKILL"));
  let log = "";
  mock.stderr.on("data", (chunk) => (log += chunk));
  const [address, port] = await until(() => /127\.0\.0\.1:(\d{4,})/.exec(log));
  const { proxy, seen } = await correctMock(Number(port));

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
    proxy,
    seen,
    env: { KAFKA_BROKERS: `127.0.0.1:${proxy.port}` },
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
