import type { Result } from "../errors";
import type { Session } from "./driver";

/** Sample data for `just seed`. Each runs once on a database, in a transaction of its own. */
export interface Seed {
  readonly name: string;
  readonly load: (session: Session) => Result<unknown>;
}
