import { connect, createServer, type Socket } from "node:net";
import { listen } from "../../src/http";
import { startPostgres } from "../../tools/database/postgres";
import { afterThisFile } from "./cleanup";

/** A real Postgres of this test file's own, which it may stop and start. */
export const ownPostgres = async () => {
  const postgres = await startPostgres();
  afterThisFile(postgres.remove);
  return { ...postgres, env: { DATABASE_URL: postgres.url } };
};

/** A way to the server whose open connections can go silent, as they do in a failover. */
export const failoverProxy = async (url: string) => {
  const sockets: Socket[] = [];
  const server = createServer((client) => {
    const postgres = connect(Number(new URL(url).port), "127.0.0.1");
    for (const socket of [client, postgres]) sockets.push(socket.on("error", () => undefined));
    client.pipe(postgres).pipe(client);
  });
  const port = await listen(server, { port: 0, host: "127.0.0.1" }, "PORT");
  afterThisFile(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  return {
    env: { DATABASE_URL: Object.assign(new URL(url), { port }).href },
    silence: () => sockets.forEach((socket) => socket.unpipe()),
  };
};
