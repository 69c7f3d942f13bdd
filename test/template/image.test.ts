import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterThisFile, tempDir } from "../support/cleanup";
import { ownPostgres } from "../support/database.server";
import { startCollector, TRACE_ID, TRACED } from "../support/telemetry";
import { until } from "../support/until";
import { getJson, JUST } from "./support";

jest.setTimeout(600_000);

const BASE = "localhost/node-stand-in";
const env = {
  ...process.env,
  STORAGE_DRIVER: "vfs",
  BUILDAH_ISOLATION: "chroot",
  CONTAINER_ENGINE: "buildah",
};
const output = (command: string, ...args: string[]) =>
  execFileSync(command, args, { env, encoding: "utf8", stdio: "pipe", timeout: 300_000 }).trim();

let image, container, root, config;
beforeAll(() => {
  output("bash", ".ci/base-image.sh", BASE);
  // The build reaches npm as this machine does.
  const npmrc = join(tempDir(), "npmrc");
  writeFileSync(
    npmrc,
    `registry=${output("npm", "config", "get", "registry")}\ncafile=/etc/ca.pem\nfetch-retries=1\n`,
  );
  const certificates = process.env.NODE_EXTRA_CA_CERTS ?? "/etc/ssl/certs/ca-certificates.crt";
  const flags = [`--volume=${npmrc}:/root/.npmrc:ro`, `--volume=${certificates}:/etc/ca.pem:ro`];
  image = output(JUST, "build", "--pull-never", `--build-arg=BASE=${BASE}`, ...flags)
    .split("\n")
    .at(-1);
  afterThisFile(() => output("buildah", "rmi", image));
  container = output("buildah", "from", "--pull-never", image);
  afterThisFile(() => output("buildah", "rm", container));
  root = output("buildah", "mount", container);
  ({ config } = JSON.parse(output("buildah", "inspect", "--type", "image", image)).Docker);
});

test("the image is tagged with the commit, and holds only the build, under 10 MB", () => {
  expect(image).toContain(`:${output("git", "rev-parse", "--short=12", "HEAD")}`);
  expect([config.Labels["org.opencontainers.image.revision"], config.Env]).toEqual([
    output("git", "rev-parse", "HEAD"),
    expect.arrayContaining([`RELEASE=${image.split(":").at(-1)}`]),
  ]);
  expect(parseInt(output("du", "-sb", join(root, "app")))).toBeLessThan(10_000_000);
  expect(output("ls", join(root, "app"), join(root, "app/dist/node_modules"))).toMatch(
    /:\ndist\n.*:\nswagger-ui-dist$/s,
  );
});

test("it serves as a user who can write nothing, exports traces, and stops on SIGTERM", async () => {
  const [postgres, collector] = [await ownPostgres(), await startCollector()];
  const variables = {
    ...postgres.env,
    ...collector.env,
    HOST: "127.0.0.1",
    PORT: "0",
    AUTH_JWKS_URL: collector.server.url,
    AUTH_ISSUER: "a",
    AUTH_AUDIENCE: "a",
  };
  const inside = (extra, command) => [
    "run",
    ...Object.entries({ ...variables, ...extra }).map(([name, value]) => `--env=${name}=${value}`),
    container,
    "--",
    ...command,
  ];
  output("chmod", "a-w", join(root, "tmp"), join(root, "var/tmp"), join(root, "home/node"));

  const running = spawn(env.CONTAINER_ENGINE, inside({}, [...config.Entrypoint, ...config.Cmd]), {
    env,
  });
  const exited = once(running, "exit");
  afterThisFile(() => running.kill());
  let log = "";
  for (const stream of [running.stdout, running.stderr])
    stream.on("data", (chunk) => (log += chunk));
  const { port, pid } = JSON.parse(
    await until(() => (running.exitCode === null ? /^.*"listening".*$/m.exec(log)?.[0] : log)),
  );

  const url = `http://127.0.0.1:${port}`;
  expect(readFileSync(`/proc/${pid}/status`, "utf8")).toMatch(/^Uid:\s+1000\s/m);
  expect(await getJson(`${url}/hello/Ada`)).toEqual({ message: "Hello, Ada!" });
  expect((await fetch(`${url}/products`, { headers: TRACED })).status).toBe(200);
  expect((await fetch(`${url}/docs/swagger-ui-bundle.js`, { method: "HEAD" })).status).toBe(200);
  const healthCheck = () =>
    output("buildah", ...inside({ PORT: port }, config.Healthcheck.Test.slice(1)));
  healthCheck();

  process.kill(pid, "SIGTERM");
  expect(await exited).toEqual([0, null]);
  expect(healthCheck).toThrow();
  expect(
    collector
      .spans()
      .filter(({ traceId }) => traceId === TRACE_ID)
      .map(({ name }) => name),
  ).toEqual(["SELECT", "GET /products"]);
});
