import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { tempDir } from "../support/cleanup";
import { runSql } from "../support/database";
import { ownPostgres } from "../support/database.server";
import { runLater, startCluster, startKubelet } from "./kubernetes";
import { commit, copyOfTemplate, edit, JUST, run } from "./support";

jest.setTimeout(600_000);

const IMAGE = "jsonpath={.items[*].spec.template.spec.containers[0].image}";

let copy, cluster;
const just = (...args: string[]) => runLater(copy, cluster.env, JUST, ...args);
const kubectl = async (...args: string[]) => {
  const { status, output } = await cluster.kubectl(...args);
  expect([status, output]).toEqual([0, output]);
  return output;
};

beforeAll(async () => {
  [copy, cluster] = [copyOfTemplate(), await startCluster()];
  for (const namespace of ["staging", "production"]) {
    await kubectl("create", "namespace", namespace);
    await kubectl("label", "namespace", namespace, "pod-security.kubernetes.io/enforce=restricted");
  }
});

test("a deploy names its cluster, and changes nothing with no Secret, a dirty tag or a dry run", async () => {
  expect((await just("deploy", "production")).output).toMatch(
    /namespace production of the cluster test \(https:.*The Secret wellspring is missing.*DATABASE_URL/s,
  );
  await kubectl("create", "secret", "generic", "wellspring", "--namespace=production");
  expect(await just("deploy", "-k", "overlays/production", "--dry-run=server")).toMatchObject({
    status: 0,
    output: expect.stringMatching(/job.*migrate.*dry run.*deployment.*dry run/s),
  });
  expect((await just("deploy", "production", "--dryrun=server")).output).toContain("unknown flag");
  edit(
    copy,
    "overlays/staging/kustomization.yaml",
    "# - ../../deploy/worker",
    "- ../../deploy/worker",
  );
  expect((await just("deploy", "production")).output).toContain("pass --allow-dirty");
  expect(await kubectl("get", "deployments,jobs", "--namespace=production", "--output=name")).toBe(
    "",
  );
  await kubectl("apply", "-k", join(copy, "deploy"), "--namespace=production", "--dry-run=server");
});

test("requests succeed through two releases, a repeat, a failed migration and a rollback", async () => {
  const postgres = await ownPostgres();
  await runSql(
    postgres.url,
    `create role serving login; grant pg_read_all_data, pg_write_all_data to serving`,
  );
  const secret = (name: string, values) =>
    kubectl(
      "create",
      "secret",
      "generic",
      name,
      "--namespace=staging",
      ...Object.entries(values).map((pair) => `--from-literal=${pair.join("=")}`),
    );
  const auth = { AUTH_JWKS_URL: "http://127.0.0.1:1", AUTH_ISSUER: "a", AUTH_AUDIENCE: "a" };
  await secret("wellspring", {
    ...auth,
    DATABASE_URL: postgres.url.replace("postgres@", "serving@"),
  });
  await secret("wellspring-migrate", postgres.env);

  const builds = new Map();
  const release = (statement?: string) => {
    const migration = `{ name: "release-${builds.size}", statements: ["${statement}"] }];`;
    if (statement)
      edit(
        copy,
        "src/init/migrations.ts",
        /\];\n$/,
        `, ${migration}\n`.replace(", ", builds.size > 1 ? ", " : ""),
      );
    commit(copy);
    const [tag, folder] = [run(copy, "git", "rev-parse", "--short=12", "HEAD"), tempDir()];
    run(copy, process.execPath, "--import", "tsx", "tools/build.ts", folder);
    builds.set(tag, join(folder, "index.js"));
    return tag;
  };
  const tags = [release(), release("alter table products add isbn text"), release("nonsense")];
  const kubelet = startKubelet(cluster, "staging", builds);
  const deploy = (tag: string) => (
    run(copy, "git", "checkout", "-q", tag),
    just("deploy", "staging")
  );
  const running = async () =>
    (await kubectl("get", "deployments", "--namespace=staging", "--output", IMAGE)).match(
      /(?<=:)\w+/g,
    );

  expect(await deploy(tags[0])).toMatchObject({
    status: 0,
    output: expect.stringContaining("wellspring-worker"),
  });
  const { selector } = (await cluster.api("namespaces/staging/services/wellspring")).spec;
  const behindService = () =>
    [...kubelet.pods.values()].filter(
      ({ labels, isReady }) =>
        isReady && Object.entries(selector).every(([key, value]) => labels[key] === value),
    );
  const statuses = new Map();
  let isSending = true;
  const traffic = (async () => {
    for (; isSending; await sleep(50)) {
      const { url, tag } = behindService().at(-1) ?? {};
      statuses.set(
        `${tag} ${await fetch(`${url}/products`).then(({ status }) => status, String)}`,
        true,
      );
    }
  })();

  expect([(await deploy(tags[1])).status, (await deploy(tags[1])).status]).toEqual([0, 0]);
  expect(await deploy(tags[2])).toMatchObject({
    status: 1,
    output: expect.stringMatching(/The migration release-2 failed.*nothing was rolled out/s),
  });
  expect(await running()).toEqual([tags[1], tags[1]]);
  expect((await just("rollback", "staging")).status).toBe(0);
  expect(await running()).toEqual([tags[0], tags[0]]);
  isSending = false;
  await Promise.all([traffic, kubelet.stop()]);

  expect([...statuses.keys()]).toEqual([`${tags[0]} 200`, `${tags[1]} 200`]);
  const order = kubelet.started.map((line) => line.replace(/^(serve|worker)/, "roll out"));
  expect(
    order.filter(
      (line, index) => index === 0 || line.startsWith("migrate") || line !== order[index - 1],
    ),
  ).toEqual([
    `migrate ${tags[0]}`,
    `roll out ${tags[0]}`,
    `migrate ${tags[1]}`,
    `roll out ${tags[1]}`,
    `migrate ${tags[1]}`,
    `migrate ${tags[2]}`,
    `roll out ${tags[0]}`,
  ]);
  expect(behindService()[0].lines()[0].release).toBe(tags[0]);
});
