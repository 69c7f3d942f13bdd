import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { globSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parse } from "yaml";
import { freePort } from "../../tools/database/postgres";
import { afterThisFile, tempDir } from "../support/cleanup";
import { runSql } from "../support/database";
import { ownPostgres } from "../support/database.server";
import { startKafka } from "../support/events";
import { startProcess } from "../support/process";
import { openSocket } from "../support/socket";
import { until } from "../support/until";

const [CHECKER, SERVER] = ["promtool", "prometheus"];
const RULE_FILES = globSync(resolve("deploy/telemetry/alerts*.yaml"));
const rules = RULE_FILES.flatMap((path) =>
  parse(readFileSync(path, "utf8")).groups.flatMap((group) => group.rules),
);

const fileWith = (content: object) => {
  const path = join(tempDir(), "file.yaml");
  writeFileSync(path, JSON.stringify(content));
  return path;
};

const requests = (status: number, perMinute: number) => [
  `http_request_duration_seconds_count{route="/a", status="${status}"}`,
  `0+${perMinute}x60`,
];
const quick = (perMinute: number) => [
  `http_request_duration_seconds_bucket{route="/a", le="1"}`,
  `0+${perMinute}x60`,
];
const steady = (series: string, value: number) => [series, `${value}x60`];

const CASES = [
  [
    [],
    [
      requests(200, 1000),
      requests(404, 500),
      requests(500, 1),
      quick(1500),
      steady('jobs_due{queue="a"}', 5),
      ['job_duration_seconds_count{queue="a"}', "0+1x60"],
      steady("events_consumer_lag", 10),
    ],
  ],
  [
    ["ErrorsBurningFast", "ErrorsBurningSlowly"],
    [requests(200, 900), requests(503, 100)],
  ],
  [["ErrorsBurningSlowly"], [requests(200, 990), requests(500, 10)]],
  [
    ["LatencyBurningFast", "LatencyBurningSlowly"],
    [requests(200, 100), quick(80)],
  ],
  [["LatencyBurningSlowly"], [requests(200, 100), quick(90)]],
  [["SheddingLoad"], [["http_requests_shed_total", "0+60x60"]]],
  [
    ["JobsDied"],
    [steady('jobs_queued{queue="dead-letters"}', 1), steady('jobs_due{queue="dead-letters"}', 1)],
  ],
  [["QueueHasNoWorker"], [steady('jobs_due{queue="a"}', 1)]],
  [["OutboxStuck"], [["events_outbox_oldest_seconds", "0+60x60"]]],
  [["EventsSetAside"], [steady("events_set_aside", 1)]],
  [["ConsumerLagging"], [steady("events_consumer_lag", 5000)]],
  [["EventsDied"], [['event_handling_duration_seconds_count{outcome="dead_letter"}', "_x30 1x30"]]],
];

test("each alert fires on its own symptom and on no other, and the runbook has it", () => {
  const tests = CASES.map(([alerts, series]) => ({
    interval: "1m",
    input_series: series.map(([name, values]) => ({ series: name, values })),
    promql_expr_test: [
      {
        expr: 'group by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: "50m",
        exp_samples: alerts.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })),
      },
    ],
  }));
  expect(
    String(execFileSync(CHECKER, ["test", "rules", fileWith({ rule_files: RULE_FILES, tests })])),
  ).toContain("SUCCESS");
  const runbook = readFileSync("docs/telemetry.runbook.md", "utf8");
  const tested = CASES.flatMap(([alerts]) => alerts);
  expect(rules.filter(({ alert }) => !tested.includes(alert) || !runbook.includes(alert))).toEqual(
    [],
  );
});

test("each query of the alerts and the dashboard has data on a Prometheus that scrapes the service", async () => {
  const [postgres, kafka, port] = [await ownPostgres(), await startKafka(), await freePort()];
  const service = await startProcess({
    ...postgres.env,
    ...kafka.env,
    METRICS_PORT: "0",
    MAX_IN_FLIGHT: "1",
  });
  const { metricsPort } = await service.logged("serving metrics");
  await runSql(
    postgres.url,
    "insert into event_outbox (topic, key, value, headers, refused_because) values ('a', '', '', '{}', 'no')",
  );
  await kafka.produce("stock", {}, "no event");

  const scrape_configs = [
    {
      job_name: "service",
      scrape_interval: "2s",
      static_configs: [{ targets: [`127.0.0.1:${metricsPort}`] }],
    },
  ];
  const options = [
    `--config.file=${fileWith({ scrape_configs })}`,
    `--storage.tsdb.path=${tempDir()}`,
    `--web.listen-address=127.0.0.1:${port}`,
  ];
  const prometheus = spawn(SERVER, options, { stdio: "ignore" });
  const closed = once(prometheus, "close");
  afterThisFile(() => (prometheus.kill("SIGKILL"), closed));

  // One request that never ends has the only place, so that each later one is shed.
  (await openSocket(service.url)).write(
    "POST /hello HTTP/1.1",
    "Host: a",
    "Content-Type: application/json",
    "Content-Length: 9",
    "",
    "",
  );
  const { panels } = JSON.parse(readFileSync("deploy/telemetry/dashboard.json", "utf8"));
  const waiting = new Set<string>([
    ...rules.flatMap(({ expr }) =>
      expr.split(/\b(?:and|unless)\b/).map((part) => part.replace(/> [\d.]+\s*$/, "")),
    ),
    ...panels.flatMap(({ targets }) => targets.map(({ expr }) => expr.replace(/\$\w+/g, ".*"))),
  ]);
  await runSql(postgres.url, "insert into pgboss.job (name) values ('expire-idempotency-keys')");
  const hasData = (query: string) =>
    fetch(`http://127.0.0.1:${port}/api/v1/query?${new URLSearchParams({ query })}`)
      .then(async (reply) => (await reply.json()).data.result.length > 0)
      .catch(() => false);
  await until(async () => {
    await service.get("/products");
    for (const query of waiting) if (await hasData(query)) waiting.delete(query);
    return waiting.size === 0;
  }, 60_000).catch(() => undefined);
  expect([...waiting]).toEqual([]);
}, 120_000);
