import { onlyReads } from "./onlyReads";
import { Party, type Read, timed } from "./party";
import type { Client, Reply, Source, Statement } from "./source";

// Much of a quick read's cost is waking Postgres and being woken by it. So requests that make the
// same read in one turn of the event loop use one connection: the first is the host, and the others
// are its guests. A guest with no rows in time asks again by itself, so every error is its own.

const QUICK_RUNS_NEEDED = 1000;

/** One use of a connection, whose first statement may be shared. */
class SharingClient implements Client {
  #isFirst = true;
  #hosted: Party | undefined;
  #own: Client | undefined;
  /** A guest has given its connection back, and takes another only if it needs one. */
  #another: Promise<Client> | undefined;

  constructor(
    client: Client,
    private readonly source: Source,
    private readonly readOf: (statement: Statement) => Read | undefined,
  ) {
    this.#own = client;
  }

  query(statement: Statement): Promise<Reply | Reply[]> {
    const own = this.#own;
    if (!own || this.#another) return this.#onAnother(statement);
    const read = this.#isFirst ? this.readOf(statement) : undefined;
    this.#isFirst = false;
    if (!read) return own.query(statement);
    if (read.quickRuns < QUICK_RUNS_NEEDED) return timed(own, statement, read);
    if (!read.party?.hasRoom()) {
      read.party = this.#hosted = new Party(own, statement, read);
      return this.#hosted.hostsReply;
    }
    const shared = read.party.join(statement);
    this.#own = undefined;
    own.release();
    return shared.then((reply) => reply ?? this.#onAnother(statement));
  }

  getTransactionStatus(): string | null {
    return this.#own ? this.#own.getTransactionStatus() : "I";
  }

  release(discard?: boolean): void {
    (this.#hosted ?? this.#own)?.release(discard);
  }

  async #onAnother(statement: Statement): Promise<Reply | Reply[]> {
    this.#another ??= this.source.connect().then(({ client }) => (this.#own = client));
    return (await this.#another).query(statement);
  }
}

/** Nothing is shared in a transaction or behind a pooler, where the first statement is a `begin`. */
export const sharingReads = (source: Source): Source => {
  const reads = new Map<string, Read | undefined>();
  const readOf = ({ name, text }: Statement): Read | undefined => {
    if (name === undefined) return undefined;
    if (!reads.has(name))
      reads.set(name, onlyReads(text) ? { quickRuns: 0, overtimeMs: 0 } : undefined);
    return reads.get(name);
  };
  return {
    ...source,
    connect: async () => {
      const { client, localSettings } = await source.connect();
      return { client: new SharingClient(client, source, readOf), localSettings };
    },
  };
};
