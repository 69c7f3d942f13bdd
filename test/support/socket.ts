import { once } from "node:events";
import { connect } from "node:net";
import { afterThisFile } from "./cleanup";
import { until } from "./until";

/** A bare connection, for what `fetch` would never send. */
export const openSocket = async (url: string) => {
  const socket = connect(Number(new URL(url).port), "127.0.0.1");
  afterThisFile(() => socket.destroy());
  let received = "";
  socket.on("data", (chunk) => (received += chunk)).on("error", () => undefined);
  const closed = new Promise((resolve) => socket.on("close", () => resolve(received)));
  await once(socket, "connect");
  return {
    socket,
    closed,
    write: (...lines: string[]) => socket.write(lines.join("\r\n")),
    receives: (pattern: RegExp) => until(() => pattern.test(received) && received),
  };
};
