import { execFileSync, spawnSync } from "node:child_process";
import { cpus } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { startPostgres } from "../tools/database/postgres.ts";
import { CONNECTIONS, runRound } from "./load.mjs";
import { publish, tables } from "./report.mjs";
import { SERVERS, start } from "./servers.mjs";
import { median } from "./statistics.mjs";
import { assertEqualAnswers, createWorkloads, startProvider } from "./workloads.mjs";

const { values: options } = parseArgs({
  options: {
    rounds: { type: "string", default: "7" },
    publish: { type: "boolean", default: false },
  },
});
const SECONDS = 2;

const footprint = async (server, env) => {
  const starts = [];
  let idleMb;
  for (let attempt = 0; attempt < 5; attempt++) {
    const running = await start(server, env);
    starts.push(running.startMs);
    if (attempt === 0)
      idleMb = await sleep(3000).then(async () => (await running.usage()).rss / 2 ** 20);
    await running.stop();
  }
  return { name: server.name, startMs: median(starts), idleMb };
};

const compare = async (servers, workload) => {
  const entrants = servers.filter(({ full }) => full || !workload.fullOnly);
  await assertEqualAnswers(entrants, workload);
  for (const server of entrants) await runRound(server, workload, SECONDS, { exact: true });
  const rounds = Object.fromEntries(entrants.map(({ name }) => [name, []]));
  for (let round = 0; round < Number(options.rounds); round++) {
    // The order alternates, so that a drift in the machine favours nobody.
    for (const server of round % 2 ? entrants.toReversed() : entrants)
      rounds[server.name].push(await runRound(server, workload, SECONDS));
  }
  console.error(`Measured ${workload.name}`);
  return { name: workload.name, rounds };
};

const heapOverRequests = async (server, workloads) => {
  const heapMb = async () => (await server.usage(true)).heapUsed / 2 ** 20;
  const beforeMb = await heapMb();
  let requests = 0;
  for (let round = 0; requests < 200_000; round++)
    requests += (await runRound(server, workloads[round % workloads.length], SECONDS)).requests;
  return { requests, beforeMb, afterMb: await heapMb() };
};

const codecs = () => {
  const input = execFileSync(
    "esbuild",
    ["bench/codecs.mjs", "--bundle", "--platform=node", "--format=cjs"],
    { maxBuffer: 2 ** 26 },
  );
  return JSON.parse(execFileSync(process.execPath, ["-"], { input, encoding: "utf8" }));
};

if (spawnSync("wrk", ["--version"]).error)
  throw new Error("The benchmark needs wrk. Install it first.");
const [postgres, provider] = [await startPostgres(), await startProvider()];
const env = {
  ...provider.env,
  NODE_ENV: "production",
  HOST: "127.0.0.1",
  DATABASE_URL: postgres.url,
  METRICS_PORT: "0",
  RATE_LIMIT_PER_MINUTE: "1000000000",
};
const servers = [];
try {
  const footprints = [];
  for (const server of SERVERS) footprints.push(await footprint(server, env));
  for (const server of SERVERS) servers.push(await start(server, env));
  const workloads = await createWorkloads(servers[0].url, provider);
  const comparisons = [];
  for (const workload of workloads) comparisons.push(await compare(servers, workload));

  const results = {
    method: `${cpus().length} cores of ${cpus()[0].model.trim()}, Node ${process.versions.node}; ${options.rounds} rounds of ${SECONDS} s, ${CONNECTIONS} connections.`,
    comparisons,
    footprints,
    heap: await heapOverRequests(servers[0], workloads),
    codecs: codecs(),
  };
  console.log(await tables(results));
  if (options.publish) await publish(results);
} finally {
  await Promise.all(servers.map((server) => server.stop()));
  await postgres.remove();
}
