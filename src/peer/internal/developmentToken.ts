import { randomBytes, randomUUID } from "node:crypto";
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import * as TE from "fp-ts/TaskEither";
import { SignJWT } from "jose";
import { name as ownName } from "../../../package.json";
import type { UpstreamError } from "../../upstream";
import { unsent } from "./credentials";

// A service that has no identity provider trusts tokens with this `kid`, signed with this file.
const KEY_ID = "development-peer";
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

const sharedKey = (): Uint8Array => {
  const path = join(homedir(), ".cache", `${KEY_ID}.key`);
  if (!existsSync(path)) {
    const draft = `${path}.${randomUUID()}`;
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(draft, randomBytes(32), { mode: 0o600 });
    try {
      // A link never replaces a file, so two services that race agree on one whole key.
      linkSync(draft, path);
    } catch (error) {
      if (!existsSync(path)) throw error;
    } finally {
      rmSync(draft);
    }
  }
  return new Uint8Array(readFileSync(path));
};

/** Every service that this user runs in development accepts it, so it never leaves the machine. */
export const developmentToken = (
  peer: string,
  url: string,
  scopes: readonly string[],
): TE.TaskEither<UpstreamError, string> =>
  !LOOPBACK.test(new URL(url).hostname)
    ? TE.left(
        unsent(
          `Set the token URL of ${peer}. Only a peer on this machine gets a development token.`,
        ),
      )
    : TE.tryCatch(
        async () =>
          new SignJWT({ sub: ownName, iss: "local", aud: "local", scope: scopes.join(" ") })
            .setProtectedHeader({ alg: "HS256", kid: KEY_ID })
            .setExpirationTime("5m")
            .sign(sharedKey()),
        (cause) => unsent("Cannot keep the development key in ~/.cache.", cause),
      );
