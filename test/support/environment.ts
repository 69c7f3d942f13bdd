import { variables } from "../../src/init/env";
import { tempDir } from "./cleanup";
import { freshDatabase } from "./database";

/** The example of each variable without which the service does not start. */
export const REQUIRED_ENV = Object.fromEntries(
  Object.entries(variables).flatMap(([name, { required, example }]) =>
    required ? [[name, example]] : [],
  ),
);

/** The environment of a service that shares nothing with any other. */
export const isolatedEnv = async (env: Record<string, string> = {}) => {
  const chosen = { ...REQUIRED_ENV, NODE_ENV: "test", PORT: "0", DATA_DIR: tempDir(), ...env };
  return { ...(await freshDatabase(chosen, REQUIRED_ENV)), ...chosen };
};
