import { randomBytes, randomUUID } from "node:crypto";
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { propertyOf, SetupError } from "../errors";

const create = (dataDir: string, path: string): void => {
  const draft = `${path}.${randomUUID()}`;
  mkdirSync(dataDir, { recursive: true });
  writeFileSync(draft, randomBytes(32), { mode: 0o600 });
  try {
    // A link never replaces a file, so two processes that race agree on one whole key.
    linkSync(draft, path);
  } catch (error) {
    if (propertyOf(error, "code") !== "EEXIST") throw error;
  } finally {
    rmSync(draft);
  }
};

/** The development key, made on first use. The service and `token` share it through the file. */
export const localKey = (dataDir: string): Uint8Array => {
  const path = join(dataDir, "auth.key");
  try {
    if (!existsSync(path)) create(dataDir, path);
    return new Uint8Array(readFileSync(path));
  } catch (cause) {
    throw new SetupError(`Cannot keep the development key in ${path}. Check DATA_DIR.`, { cause });
  }
};

/** The `kid` of a token that another service in development has signed with the key below. */
export const NEIGHBOUR = "development-peer";

/** One key for all the services that this user runs in development. The calling service makes it. */
export const neighbourKey = (): Uint8Array =>
  new Uint8Array(readFileSync(join(homedir(), ".cache", `${NEIGHBOUR}.key`)));
