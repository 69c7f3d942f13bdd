import { Socket } from "node:net";
import pg from "pg";

/** A client of `pg` that can send several statements in one packet. With TLS, it sends each at once. */
export class BatchingClient extends pg.Client {
  readonly #socket: Socket;

  constructor(config?: pg.ClientConfig) {
    const socket = new Socket();
    // The pool hides the password from a spread.
    super({ ...config, password: config?.password, stream: () => socket });
    this.#socket = socket;
  }

  /** The statements that follow leave together, once the code that is running now has to wait. */
  holdWrites(): void {
    if (this.#socket.writableCorked > 0) return;
    this.#socket.cork();
    process.nextTick(() => this.#socket.uncork());
  }
}
