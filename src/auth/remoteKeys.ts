import { createRemoteJWKSet, errors, type JWTVerifyGetKey } from "jose";
import { UnavailableError } from "../errors";

/** An unknown key id fetches the set again, at most once a second, so keys rotate with no restart. */
export const remoteKeys = (jwksUrl: string): JWTVerifyGetKey => {
  const keys = createRemoteJWKSet(new URL(jwksUrl), {
    cooldownDuration: 1000,
    timeoutDuration: 3000,
  });
  return (header, token) =>
    keys(header, token).catch((cause: unknown) => {
      if (
        cause instanceof errors.JWKSNoMatchingKey ||
        cause instanceof errors.JWKSMultipleMatchingKeys
      )
        throw cause;
      // The token may well be good. A 401 would make the client throw it away.
      throw new UnavailableError("Cannot fetch the signing keys.", {
        cause,
        headers: { "retry-after": "1" },
      });
    });
};
