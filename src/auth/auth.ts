import { SignJWT } from "jose";
import { SetupError } from "../errors";
import type { Route, Verifier } from "../http";
import { localKey } from "./localKey";
import { remoteKeys } from "./remoteKeys";
import { createVerifier } from "./verifier";

export interface AuthConfig {
  /** Production requires these three. Without them, only the local key is trusted. */
  readonly jwksUrl: string | undefined;
  readonly issuer: string | undefined;
  readonly audience: string | undefined;
  readonly algorithms: readonly string[];
  readonly dataDir: string;
}

export interface Auth {
  readonly verifier: Verifier;
  /** Signs a development token. */
  readonly issueToken: (subject: string, scopes: readonly string[]) => Promise<string>;
}

const LOCAL = { issuer: "local", audience: "local", algorithms: ["HS256"] };

export const createAuth = ({
  jwksUrl,
  issuer,
  audience,
  algorithms,
  dataDir,
}: AuthConfig): Auth => {
  if (jwksUrl && issuer && audience) {
    return {
      verifier: createVerifier({ getKey: remoteKeys(jwksUrl), issuer, audience, algorithms }),
      issueToken: () =>
        Promise.reject(
          new SetupError("AUTH_JWKS_URL is set, so tokens come from your identity provider."),
        ),
    };
  }
  return {
    verifier: createVerifier({ ...LOCAL, getKey: () => localKey(dataDir) }),
    issueToken: (subject, scopes) =>
      new SignJWT({ sub: subject, iss: LOCAL.issuer, aud: LOCAL.audience, scope: scopes.join(" ") })
        .setProtectedHeader({ alg: "HS256" })
        .setExpirationTime("12h")
        .sign(localKey(dataDir)),
  };
};

/** `token [subject] [scope…]`. With no scope named, it grants all that the routes ask for. */
export const tokenCommand = (
  auth: Auth,
  routes: readonly Route[],
  [subject = "developer", ...scopes]: readonly string[],
): Promise<string> => {
  const everyScope = new Set(routes.flatMap(({ endpoint }) => endpoint.scope ?? []));
  return auth.issueToken(subject, scopes.length > 0 ? scopes : [...everyScope]);
};
