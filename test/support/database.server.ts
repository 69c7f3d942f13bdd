import { startPostgres } from "../../tools/database/postgres";
import { afterThisFile } from "./cleanup";

/** A real Postgres of this test file's own, which it may stop and start. */
export const ownPostgres = async () => {
  const postgres = await startPostgres();
  afterThisFile(postgres.remove);
  return { ...postgres, env: { DATABASE_URL: postgres.url } };
};
