import { randomUUID } from "node:crypto";
import { createServer, IncomingMessage, type Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { Express } from "express";
import { AppError, BadRequestError, propertyOf } from "../errors";
import { logging } from "../logging";
import { toProblem } from "./errorMiddleware";
import { type Address, listen } from "./listen";
import { PROBLEM_TYPE } from "./problem";

export interface ServerConfig extends Address {
  readonly requestTimeoutMs: number;
}

export interface RunningServer {
  readonly port: number;
  /** Stops accepting, lets requests in flight finish, and closes every connection. */
  readonly stop: () => Promise<void>;
}

/** Longer than a load balancer's 60 s, so that it never reuses a connection as we close it. */
const KEEP_ALIVE_MS = 72_000;
const MAX_HEADERS_WAIT_MS = 10_000;

/**
 * Express swaps the prototype of each request and response, which makes V8 slow at all that
 * touches them afterwards. Objects that are born with the final prototype make the swap a no-op.
 */
const messageClasses = (
  app: Express,
): { IncomingMessage: typeof IncomingMessage; ServerResponse: typeof ServerResponse } => {
  class Request extends IncomingMessage {}
  class Response<In extends IncomingMessage> extends ServerResponse<In> {}
  Object.setPrototypeOf(Request.prototype, app.request);
  Object.setPrototypeOf(Response.prototype, app.response);
  Object.assign(app, { request: Request.prototype, response: Response.prototype });
  return { IncomingMessage: Request, ServerResponse: Response };
};

const protocolError = (code: unknown): AppError => {
  if (code === "ERR_HTTP_REQUEST_TIMEOUT")
    return new AppError(408, "The request arrived too slowly.", { code: "too_slow" });
  if (code === "HPE_HEADER_OVERFLOW")
    return new AppError(431, "The URL and headers are too large.", { code: "headers_too_large" });
  if (code === "HPE_INVALID_URL")
    return new BadRequestError("The URL has a character that must be percent-encoded.");
  return new BadRequestError("The request is not valid HTTP.");
};

/** What Node refuses before Express sees it is problem+json too. */
const refuseConnection = (cause: Error, socket: Duplex): void => {
  // Bytes written into a response that has begun would corrupt it.
  if (socket.writable && !propertyOf(propertyOf(socket, "_httpMessage"), "headersSent")) {
    const problem = toProblem(protocolError(propertyOf(cause, "code")), randomUUID());
    const { status, title, code, requestId } = problem;
    const body = JSON.stringify(problem);
    logging.info({ requestId, status, code }, "refused a connection");
    socket.write(
      `HTTP/1.1 ${status} ${title}\r\nconnection: close\r\nx-request-id: ${requestId}\r\n` +
        `content-type: ${PROBLEM_TYPE}\r\ncontent-length: ${body.length}\r\n\r\n${body}`,
    );
  }
  socket.destroy();
};

const drainer = (server: Server, app: Express): (() => Promise<void>) => {
  const sockets = new Set<Socket>();
  server.on("connection", (socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
  });

  return async () => {
    // Every answer from here on, those in flight too, tells the client not to reuse its connection.
    const writeHead = propertyOf(app.response, "writeHead");
    Object.assign(app.response, {
      writeHead(this: ServerResponse, ...args: unknown[]): unknown {
        this.shouldKeepAlive = false;
        return typeof writeHead === "function" && Reflect.apply(writeHead, this, args);
      },
    });
    const sweep = setInterval(() => {
      server.closeIdleConnections();
      // To Node, a connection that has never sent a byte is not idle.
      for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
    }, 100);
    await new Promise((resolve) => server.close(resolve));
    clearInterval(sweep);
  };
};

export const startServer = async (app: Express, config: ServerConfig): Promise<RunningServer> => {
  const server = createServer(
    {
      ...messageClasses(app),
      keepAliveTimeout: KEEP_ALIVE_MS,
      headersTimeout: Math.min(MAX_HEADERS_WAIT_MS, config.requestTimeoutMs),
      // After our own deadline, so this only cuts off a body that trickles on past its answer.
      requestTimeout: config.requestTimeoutMs + MAX_HEADERS_WAIT_MS,
      connectionsCheckingInterval: 500,
    },
    app,
  );
  server.on("clientError", refuseConnection);
  const stop = drainer(server, app);
  return { port: await listen(server, config, "PORT"), stop };
};
