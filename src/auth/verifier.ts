import * as TE from "fp-ts/TaskEither";
import { errors, type JWTPayload, jwtVerify, type JWTVerifyGetKey } from "jose";
import { LRUCache } from "lru-cache";
import * as c from "../codec";
import { AppError, UnauthorizedError } from "../errors";
import type { Caller, Verifier } from "../http";

/** Who may sign tokens, and for whom. */
export interface Trust {
  readonly getKey: JWTVerifyGetKey;
  readonly issuer: string;
  readonly audience: string;
  readonly algorithms: readonly string[];
}

/** The longest that a token outlives the removal of its key from the cached key set. */
const RECHECK_MS = 60_000;

// OpenID Connect limits a subject to this length.
const Subject = c.string({ min: 1, max: 255 });

const scopesOf = ({ scope, scp }: JWTPayload): string[] =>
  [scope, scp]
    .flat()
    .flatMap((claim) => (typeof claim === "string" ? claim.split(" ").filter(Boolean) : []));

const refusal = (cause: unknown): AppError => {
  if (cause instanceof AppError) return cause;
  if (cause instanceof errors.JWTExpired) return new UnauthorizedError("The token has expired.");
  if (cause instanceof errors.JWTClaimValidationFailed) {
    // Not kept as the cause, since it holds all the token's claims.
    return new UnauthorizedError(`The token's ${cause.claim} claim is missing or not accepted.`);
  }
  return new UnauthorizedError("The token is not valid.", { cause });
};

export const createVerifier = ({ getKey, issuer, audience, algorithms }: Trust): Verifier => {
  // Checking a signature costs more than the rest of a simple request.
  const verified = new LRUCache<string, { caller: Caller; until: number }>({ max: 10_000 });
  const rules = { issuer, audience, algorithms: [...algorithms], requiredClaims: ["exp", "sub"] };

  const verify = async (token: string): Promise<Caller> => {
    const { payload } = await jwtVerify(token, getKey, rules);
    const subject = Subject.decode(payload.sub);
    if (subject._tag === "Left")
      throw new errors.JWTClaimValidationFailed("bad subject", payload, "sub");
    const caller = { id: subject.right, scopes: scopesOf(payload) };
    verified.set(token, {
      caller,
      until: Math.min((payload.exp ?? 0) * 1000, Date.now() + RECHECK_MS),
    });
    return caller;
  };

  return (token) => {
    const known = verified.get(token);
    return known && Date.now() < known.until
      ? TE.right(known.caller)
      : TE.tryCatch(() => verify(token), refusal);
  };
};
