import { connect, createServer, type Socket } from "node:net";
import { listen } from "../../src/http";
import { afterThisFile } from "./cleanup";

/** A TCP proxy on loopback. Set `target` to send new connections elsewhere. */
export const startProxy = async (target: number) => {
  const sockets = new Set<Socket>();
  const proxy = {
    port: 0,
    target,
    /** Says of each chunk of a reply whether to cut the connection in its place. */
    loses: (_chunk: Buffer) => false,
    silence: () => sockets.forEach((socket) => socket.unpipe()),
    cut: () => sockets.forEach((socket) => socket.destroy()),
  };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: proxy.target, host: "127.0.0.1", noDelay: true });
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(socket.on("error", () => other.destroy()));
      socket.on("close", () => (sockets.delete(socket), other.end()));
    }
    upstream.on("data", (chunk) => proxy.loses(chunk) && client.destroy());
    client.pipe(upstream).pipe(client);
  });
  proxy.port = await listen(server, { port: 0, host: "127.0.0.1" }, "PORT");
  afterThisFile(() => (server.close(), proxy.cut()));
  return proxy;
};

/** Gives a port on loopback that takes connections and never answers. */
export const startBlackHole = async () => {
  const server = createServer((socket) => {
    socket.on("error", () => undefined).resume();
    afterThisFile(() => socket.destroy());
  });
  afterThisFile(() => void server.close());
  return listen(server, { port: 0, host: "127.0.0.1" }, "PORT");
};
