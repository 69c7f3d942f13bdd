import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { name } from "../../package.json";
import { tempDir } from "../support/cleanup";
import { wireWith } from "../support/service";

const output = (command: string, args: string[], env = {}) =>
  execFileSync(command, args, { encoding: "utf8", env: { ...process.env, ...env } });

/** Runs the recipe against a kubectl that keeps what it is asked to apply, and reaches no cluster. */
const rollOut = () => {
  const directory = tempDir();
  const script = `#!/bin/sh
case "$1" in
  kustomize) exec "${output("which", ["kubectl"]).trim()}" "$@" ;;
  apply) cat > "${directory}/applied" ;;
  *) echo "$@" ;;
esac`;
  writeFileSync(join(directory, "kubectl"), script, { mode: 0o755 });
  const printed = output(
    "node_modules/.bin/just",
    ["deploy", "--namespace=test", "--allow-dirty"],
    {
      PATH: `${directory}:${process.env.PATH}`,
      IMAGE_REGISTRY: "images.example/team",
    },
  );
  const documents = JSON.parse(readFileSync(join(directory, "applied"), "utf8")).items;
  return { printed, ...Object.fromEntries(documents.map((document) => [document.kind, document])) };
};

let applied;
beforeAll(() => (applied = rollOut()));

test("every manifest fits the Kubernetes schema, and has the service's name", () => {
  const validated = execFileSync(process.execPath, ["test/fixtures/validateManifests.mjs"], {
    input: JSON.stringify(applied),
  });
  expect(String(validated)).toBe(`${name}\n`.repeat(4));
  const { labels } = applied.Deployment.spec.template.metadata;
  expect([
    applied.Service.spec.selector,
    applied.PodDisruptionBudget.spec.selector.matchLabels,
  ]).toEqual([labels, labels]);
  expect(applied.HorizontalPodAutoscaler.spec.scaleTargetRef.name).toBe(name);
});

test("the recipe rolls out the commit's image, and waits for it", () => {
  const commit = output("git", ["rev-parse", "--short=12", "HEAD"]).trim();
  expect(applied.Deployment.spec.template.spec.containers[0].image).toContain(
    `images.example/team/${name}:${commit}`,
  );
  expect(applied.printed).toContain(
    `rollout status deployment/${name} --timeout=10m --namespace=test`,
  );
});

test("the grace period outlasts the shutdown settings", async () => {
  const { terminationGracePeriodSeconds, containers } = applied.Deployment.spec.template.spec;
  const { shutdown } = (
    await wireWith({
      env: Object.fromEntries(containers[0].env.map(({ name, value }) => [name, value])),
    })
  ).config;
  expect(terminationGracePeriodSeconds * 1000).toBeGreaterThan(
    shutdown.delayMs + shutdown.timeoutMs,
  );
});

test("the compose file is valid", () => {
  expect(output("docker-compose", ["config", "--services"])).toContain("app");
});
