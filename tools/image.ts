import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { config, name } from "../package.json";

const output = (command: string, ...args: string[]): string =>
  execFileSync(command, args, { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }).trim();

const run = (command: string, ...args: string[]): void =>
  void execFileSync(command, args, { stdio: "inherit" });

/** The first that answers: a docker client may well have no engine behind it. */
const engine = (): string => {
  const answers = (command: string): boolean => spawnSync(command, ["info"]).status === 0;
  const found = process.env.CONTAINER_ENGINE ?? ["docker", "podman", "buildah"].find(answers);
  if (!found) throw new Error("None of docker, podman and buildah is installed and running.");
  return found;
};

const repository = `${process.env.IMAGE_REGISTRY ?? config.registry}/${name}`;

/** A tag never claims to be a commit whose files have since changed. */
const tag = (): string =>
  output("git", "rev-parse", "--short=12", "HEAD") +
  (output("git", "status", "--porcelain") ? "-dirty" : "");

const build = (args: string[]): void => {
  const builder = engine();
  // The OCI format, which the other two write by default, has no HEALTHCHECK.
  const format = builder === "docker" ? [] : ["--format", "docker"];
  run(builder, "build", ...format, "--tag", `${repository}:${tag()}`, ...args, ".");
  console.log(`${repository}:${tag()}`);
};

const push = (args: string[]): void => run(engine(), "push", ...args, `${repository}:${tag()}`);

/** An overlay sets the image, so that a rollout leaves deploy/ as it is. */
const deploy = (args: string[]): void => {
  const overlay = mkdtempSync(join(tmpdir(), "deploy-"));
  try {
    cpSync("deploy", join(overlay, "base"), { recursive: true });
    const images = [{ name: "app", newName: repository, newTag: tag() }];
    writeFileSync(
      join(overlay, "kustomization.yaml"),
      JSON.stringify({ resources: ["base"], images }),
    );
    run("kubectl", "apply", "--kustomize", overlay, ...args);
    run("kubectl", "rollout", "status", `deployment/${name}`, "--timeout=10m", ...args);
  } finally {
    rmSync(overlay, { recursive: true });
  }
};

const [action = "", ...args] = process.argv.slice(2);
try {
  const act = new Map(Object.entries({ build, push, deploy })).get(action);
  if (!act) throw new Error("Usage: image.ts build|push|deploy [argument...]");
  act(args);
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
