import { spawn } from "node:child_process";
import { startPostgres } from "./postgres";

export const withPostgres = async ([command = "", ...args]: string[]): Promise<void> => {
  const postgres = await startPostgres();
  // Ctrl-C reaches the command too, and its end cleans up.
  process.on("SIGINT", () => undefined);
  const child = spawn(command, args, {
    stdio: "inherit",
    env: { ...process.env, TEST_DATABASE_URL: postgres.url },
  });
  process.exitCode = await new Promise<number>((resolve) => {
    child
      .on("error", ({ message }) => console.error(message))
      .on("close", (code) => resolve(code ?? 1));
  });
  await postgres.remove();
};
