// Not the global ones, which a test's fake timers replace.
import { clearTimeout, setImmediate, setTimeout } from "node:timers";
import { currentContext } from "../../logging";
import type { Client, Reply, Statement } from "./source";

const QUICK_MS = 50;
/** A read that keeps Postgres busy for longer is better run side by side. */
const MS_PER_GUEST = 1;
const MAX_GUESTS = 15;

type Replies = Reply | Reply[];

/** What is known of one prepared statement that only reads. */
export interface Read {
  /** How many times in a row it was quick. */
  quickRuns: number;
  /** By how much its recent guests have taken longer than they may. */
  overtimeMs: number;
  /** The party that still takes guests. */
  party?: Party;
}

interface Guest {
  readonly statement: Statement;
  /** It gets no reply if that is late, or is an error. */
  readonly answer: (reply?: Replies) => void;
}

const stopSharing = (read: Read): void => {
  read.quickRuns = 0;
  read.overtimeMs = 0;
};

/** Runs a read, and counts whether it was quick. */
export const timed = async (client: Client, statement: Statement, read: Read): Promise<Replies> => {
  const startedAt = performance.now();
  try {
    return await client.query(statement);
  } finally {
    read.quickRuns = performance.now() - startedAt < QUICK_MS ? read.quickRuns + 1 : 0;
  }
};

/** A host and its guests, whose statements leave together at the end of the turn. */
export class Party {
  readonly hostsReply: Promise<Replies>;
  /** Says, when nothing more is to come for a guest, whether the connection can be trusted. */
  #isSound: Promise<boolean> | undefined;
  readonly #guests: Guest[] = [];
  readonly #requests = [currentContext()?.demand];

  constructor(
    private readonly client: Client,
    statement: Statement,
    private readonly read: Read,
  ) {
    this.hostsReply = new Promise((resolve) =>
      setImmediate(() => {
        if (read.party === this) read.party = undefined;
        resolve(timed(client, statement, read));
        if (this.#guests.length > 0) this.#isSound = this.#serveGuests();
      }),
    );
  }

  /** The queries of one request were meant to run side by side, so it has one place at most. */
  hasRoom(): boolean {
    return this.#guests.length < MAX_GUESTS && !this.#requests.includes(currentContext()?.demand);
  }

  join(statement: Statement): Promise<Replies | undefined> {
    this.#requests.push(currentContext()?.demand);
    return new Promise((answer) => this.#guests.push({ statement, answer }));
  }

  release(discard?: boolean): void {
    if (!this.#isSound) return this.client.release(discard);
    void this.#isSound.then((isSound) => this.client.release(!isSound || discard));
  }

  async #serveGuests(): Promise<boolean> {
    let isSound = true;
    const sendAway = (): void => {
      stopSharing(this.read);
      for (const { answer } of this.#guests) answer();
    };
    const fail = (): void => {
      isSound = false;
      sendAway();
    };
    const deadline = setTimeout(sendAway, QUICK_MS);
    const replies = this.#guests.map(({ statement, answer }) =>
      this.client.query(statement).then(answer, fail),
    );
    await this.hostsReply.catch(() => undefined);
    const startedAt = performance.now();
    await Promise.all(replies);
    clearTimeout(deadline);
    this.#countOvertime(performance.now() - startedAt - replies.length * MS_PER_GUEST);
    return isSound;
  }

  /** It adds up, since one party alone may only have met a pause of this process. */
  #countOvertime(ms: number): void {
    this.read.overtimeMs = Math.max(0, this.read.overtimeMs + ms);
    if (this.read.overtimeMs > QUICK_MS) stopSharing(this.read);
  }
}
