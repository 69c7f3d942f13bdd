import { createApp } from "./app";
import { tokenCommand } from "./auth";
import { describeMigrations } from "./database";
import { hasStarted, startServer } from "./http";
import type { Config, Dependencies } from "./init";
import { migrations } from "./init/migrations";
import { discard, listDeadLetters, listRetrying, redrive } from "./jobs";
import { logging } from "./logging";
import { type Commands, finishes, keepsRunning } from "./setup/commands";

const startUp = async (dependencies: Dependencies): Promise<void> => {
  await dependencies.lifecycle.start();
  await dependencies.telemetry.publish();
};

/** Starts every resource and the HTTP server, and gives the port. Tests call this too. */
export const serve = async (config: Config, dependencies: Dependencies): Promise<number> => {
  // It listens first, so that probes are answered however long a migration takes.
  const server = await startServer(createApp(config, dependencies), config.http);
  dependencies.lifecycle.add(server);
  const starting = startUp(dependencies);
  dependencies.health.addCheck(hasStarted(starting));
  server.holdUntil(starting);
  await starting;
  if (config.jobs.workInService) await dependencies.jobs.work();
  await dependencies.events.work({ consuming: config.events.consumeInService });
  const docs = config.http.docsEnabled ? "/docs" : undefined;
  logging.info({ port: server.port, url: `http://localhost:${server.port}`, docs }, "listening");
  return server.port;
};

/** With `--probes`, it answers the health routes on `PORT`, and nothing else. */
const startWorker = async (
  config: Config,
  dependencies: Dependencies,
  args: readonly string[],
): Promise<void> => {
  const { lifecycle, health } = dependencies;
  if (args.includes("--probes")) {
    const app = createApp(config, { ...dependencies, routes: health.routes, plainRouters: [] });
    lifecycle.add(await startServer(app, config.http));
  }
  const starting = startUp(dependencies);
  health.addCheck(hasStarted(starting));
  await starting;
};

/** What `node dist/index.js <command>` takes. Each either `finishes` or `keepsRunning`. */
export const createCommands = (config: Config, dependencies: Dependencies): Commands => {
  const { lifecycle, jobs, events, auth, routes } = dependencies;
  return {
    serve: keepsRunning("Serves the API", () => serve(config, dependencies)),
    migrate: finishes("Applies the migrations", () =>
      lifecycle.start("upgrade").then(() => describeMigrations(migrations)),
    ),
    worker: keepsRunning("Does the background work: worker [--probes]", (args) =>
      startWorker(config, dependencies, args).then(() => Promise.all([jobs.work(), events.work()])),
    ),
    retrying: finishes("Lists the jobs that will be tried again", () =>
      lifecycle.start("inspect").then(() => listRetrying(jobs)),
    ),
    "dead-letters": finishes("Lists the jobs that failed for good", () =>
      lifecycle.start("inspect").then(() => listDeadLetters(jobs)),
    ),
    redrive: finishes("Queues dead letters again: redrive [ID...]", (ids) =>
      lifecycle.start("inspect").then(() => redrive(jobs, ids)),
    ),
    discard: finishes("Deletes dead letters: discard ID...", (ids) =>
      lifecycle.start("inspect").then(() => discard(jobs, ids)),
    ),
    "replay-events": finishes("Handles the dead letters of events again", () =>
      lifecycle.start("inspect").then(events.replay),
    ),
    token: finishes("Prints a development token", (args) => tokenCommand(auth, routes, args)),
  };
};
