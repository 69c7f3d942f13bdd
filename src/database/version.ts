import { type RawBuilder, sql } from "kysely";
import type { IfMatch } from "../http";

/** Random, not counted, so a row that is deleted and made again never has an old row's ETag. */
export const newVersion: RawBuilder<string> = sql`gen_random_uuid()`;

/** Goes in the write's own `where`, so that nothing can come between the check and the write. */
export const versionAllowedBy = (ifMatch: IfMatch | undefined): RawBuilder<boolean> =>
  ifMatch === undefined || ifMatch === "*" ? sql`true` : sql`version::text = any(${ifMatch})`;
