import { tempDir } from "./cleanup";
import { freshDatabase } from "./database";

/** The environment of a service that shares nothing with any other. */
export const isolatedEnv = async (env: Record<string, string> = {}) => {
  const chosen = { NODE_ENV: "test", PORT: "0", DATA_DIR: tempDir(), ...env };
  return { ...(await freshDatabase(chosen)), ...chosen };
};
