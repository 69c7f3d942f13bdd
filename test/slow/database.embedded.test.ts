import { existsSync } from "node:fs";
import { join } from "node:path";
import { tempDir } from "../support/cleanup";
import { runBundle, startProcess } from "../support/process";
import { until } from "../support/until";

test("the embedded database survives a kill during its first start, and refuses a second process", async () => {
  const env = { DATA_DIR: tempDir(), DATABASE_URL: "", PORT: "0" };
  const first = runBundle(env);
  await until(() => existsSync(join(env.DATA_DIR, "postgres.new/base")));
  await first.kill("SIGKILL");

  const second = await startProcess(env);
  expect(second.lines().map(({ msg }) => msg)).toContain("migrated");
  expect(await runBundle(env).exited).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^The database in .* is in use by another process/),
  });
  await second.kill("SIGKILL");

  const third = await startProcess(env);
  expect(third.lines().map(({ msg }) => msg)).not.toContain("migrated");
  expect((await third.get("/health/ready")).status).toBe(200);
});
