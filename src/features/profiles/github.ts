import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import * as c from "../../codec";
import {
  type AppError,
  ForbiddenError,
  InternalError,
  NotFoundError,
  UnauthorizedError,
  UnavailableError,
} from "../../errors";
import type { Secret } from "../../logging";
import { type Refusal, retryAfterMs, type Upstream, type UpstreamError } from "../../upstream";
import type { Profile } from "./contract";
import type { ProfileService } from "./service";

export interface ProfilesConfig {
  readonly apiUrl: string;
  readonly apiToken: Secret | undefined;
  readonly cacheTtlMs: number;
}

const OptionalText = c.withDefault(c.nullable(c.string()), null);

const User = c.object({
  id: c.integer(),
  login: c.string(),
  name: OptionalText,
  avatar_url: OptionalText,
  html_url: OptionalText,
});

/** GitHub reports its limits as a 403 or a 429, and asks for a minute's pause if it names none. */
const rateLimitWaitMs = (reply: Refusal): number | undefined => {
  if (reply.status !== 403 && reply.status !== 429) return undefined;
  const spent = reply.headers.get("x-ratelimit-remaining") === "0";
  const resetsAt = spent ? Number(reply.headers.get("x-ratelimit-reset")) * 1000 : 0;
  const named = retryAfterMs(reply) ?? (resetsAt > 0 ? resetsAt - Date.now() : undefined);
  return (
    named ??
    (spent || reply.status === 429 || /rate limit/i.test(reply.text()) ? 60_000 : undefined)
  );
};

/** Only this adapter knows whose token was sent, and so whose fault a refusal is. */
const explain = (cause: UpstreamError, tokenOwner: "caller" | "service"): AppError => {
  const { reply } = cause;
  if (!reply) return cause;
  const waitMs = rateLimitWaitMs(reply);
  if (waitMs !== undefined) {
    const headers = { "retry-after": String(Math.max(1, Math.ceil(waitMs / 1000))) };
    return new UnavailableError("GitHub's rate limit is reached.", { cause, headers });
  }
  if (reply.status === 404) return new NotFoundError("There is no such profile.", { cause });
  if (reply.status !== 401 && reply.status !== 403) return cause;
  if (tokenOwner === "service")
    return new InternalError("GitHub refused PROFILES_API_TOKEN.", { cause });
  if (reply.status === 403)
    return new ForbiddenError("GitHub does not let this token read a profile.", { cause });
  return new UnauthorizedError("GitHub refused the token in X-GitHub-Token.", {
    cause,
    headers: { "www-authenticate": "X-GitHub-Token" },
  });
};

export const githubProfiles = (
  github: Upstream,
  { apiUrl, apiToken }: ProfilesConfig,
): ProfileService => {
  const get = (
    path: string,
    token: string | undefined,
    tokenOwner: "caller" | "service",
  ): TE.TaskEither<AppError, Profile> =>
    pipe(
      github({
        method: "GET",
        url: apiUrl.replace(/\/+$/, "") + path,
        headers: {
          accept: "application/vnd.github+json",
          "x-github-api-version": "2022-11-28",
          "user-agent": "profiles-service",
          ...(token && { authorization: `Bearer ${token}` }),
        },
        reply: User,
      }),
      TE.mapBoth(
        (error) => explain(error, tokenOwner),
        ({ id, login, name, avatar_url, html_url }) => ({
          id,
          login,
          name,
          avatarUrl: avatar_url,
          url: html_url,
        }),
      ),
    );

  return {
    find: (login) => get(`/users/${encodeURIComponent(login)}`, apiToken?.reveal(), "service"),
    findOwn: (token) => get("/user", token, "caller"),
  };
};
