import { createApp } from "./app";
import { startServer } from "./http";
import type { Config, Dependencies } from "./init";
import { logging } from "./logging";

/** Starts every resource and the HTTP server, and gives the port. Tests call this too. */
export const serve = async (config: Config, dependencies: Dependencies): Promise<number> => {
  const app = createApp(config, dependencies);
  await dependencies.lifecycle.start();
  const server = await startServer(app, config.http);
  dependencies.lifecycle.add(server);
  logging.info({ port: server.port, url: `http://localhost:${server.port}` }, "listening");
  return server.port;
};

type Command = (args: readonly string[]) => Promise<unknown>;

/** What `node dist/index.js <command>` takes. A command that gives text prints it and ends. */
export const createCommands = (
  config: Config,
  dependencies: Dependencies,
): Record<string, Command> => ({
  serve: () => serve(config, dependencies),
});
