import type { Server, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { propertyOf, UnavailableError } from "../../errors";
import { contextOf } from "./RequestContext";

/** Each connection, with its latest response until that has closed. */
export type OpenConnections = Map<Duplex, ServerResponse | undefined>;

/** Requests in flight finish. A long answer gets its signal and a grace, and is then cut off. */
export const drain = async (
  server: Server,
  open: OpenConnections,
  graceMs = 3000,
): Promise<void> => {
  const stopping = new UnavailableError("The service is shutting down.", { code: "shutting_down" });
  const cutOffAt = new WeakMap<ServerResponse, number>();
  const sweep = (): void => {
    server.closeIdleConnections();
    for (const [socket, res] of open) {
      // To Node, a connection that has never sent a byte is not idle.
      if (propertyOf(socket, "bytesRead") === 0) socket.destroy();
      if (res && !res.headersSent) res.setHeader("connection", "close");
      if (!res?.headersSent || res.writableEnded || contextOf(res.req).answered) continue;
      contextOf(res.req).abort(stopping);
      if (!cutOffAt.has(res)) cutOffAt.set(res, Date.now() + graceMs);
      if (Date.now() >= Number(cutOffAt.get(res))) res.destroy();
    }
  };
  const closed = new Promise((resolve) => server.close(resolve));
  const sweeping = setInterval(sweep, 100);
  sweep();
  await closed;
  clearInterval(sweeping);
};
