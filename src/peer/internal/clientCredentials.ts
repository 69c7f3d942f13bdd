import * as E from "fp-ts/Either";
import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import * as c from "../../codec";
import { accessOf, type Endpoint } from "../../http";
import { currentContext, type Secret, withContext } from "../../logging";
import { type Upstream, UpstreamError } from "../../upstream";
import { asBearer, type Credentials, HEADER_TEXT, type Proof } from "./credentials";
import { developmentToken } from "./developmentToken";

export interface ClientCredentials {
  /** With none, a peer on this machine gets a development token. */
  readonly tokenUrl?: string;
  readonly clientId?: string;
  readonly clientSecret?: Secret;
  readonly audience?: string;
  /** In place of the scopes that each endpoint declares. */
  readonly scope?: string;
}

interface Token {
  readonly proof: Proof;
  readonly renewAt: number;
  readonly expiresAt: number;
}

const Grant = c.meta(
  c.object({
    access_token: c.string({ pattern: HEADER_TEXT }),
    // Some providers write it as text, and some leave it out.
    expires_in: c.withDefault(c.union([c.number(), c.string({ pattern: /^\d+$/ })]), 300),
  }),
  { secret: true },
);

/** RFC 6749, section 2.3.1, has both halves form-encoded before they are joined. */
const basic = (id = "", secret = ""): string =>
  `Basic ${btoa(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`)}`;

/** Only the code of the provider's error is shown, since its text may repeat our credentials. */
const explained = (cause: UpstreamError): UpstreamError => {
  const [, code] = /"error"\s*:\s*"([a-z_]{1,40})"/.exec(cause.reply?.text() ?? "") ?? [];
  const { kind, message, retryable, headers } = cause;
  return new UpstreamError(kind, `No token was granted: ${code ?? message}`, {
    cause,
    retryable,
    headers,
  });
};

const fetchToken = (
  provider: Upstream,
  url: string,
  { clientId, clientSecret, audience }: ClientCredentials,
  scope: string,
): TE.TaskEither<UpstreamError, Token> => {
  const form = new URLSearchParams({ grant_type: "client_credentials" });
  if (scope) form.set("scope", scope);
  // RFC 8707 calls it `resource` and wants a URI. Auth0 and others read `audience`.
  if (audience) form.set("audience", audience);
  if (audience && URL.canParse(audience)) form.set("resource", audience);
  const askedAt = Date.now();
  return pipe(
    provider({
      method: "POST",
      url,
      headers: {
        authorization: basic(clientId, clientSecret?.reveal()),
        "content-type": "application/x-www-form-urlencoded",
      },
      body: form.toString(),
      reply: Grant,
      isSafeToRepeat: true,
    }),
    TE.mapBoth(explained, ({ access_token, expires_in }) => {
      const lifeMs = Number(expires_in) * 1000;
      const expiresAt = askedAt + lifeMs;
      return {
        proof: asBearer(access_token),
        expiresAt,
        renewAt: expiresAt - Math.min(60_000, lifeMs / 2),
      };
    }),
  );
};

/** The scopes of the first way in that takes a token. */
const scopesOf = (endpoint: Endpoint): readonly string[] =>
  accessOf(endpoint)
    ?.security?.map((schemes) => Object.values(schemes).flat())
    .find((scopes) => scopes.length > 0) ?? [];

/** Other calls may be waiting for the same token, so the end of this request must not abandon it. */
const detached = <A>(task: () => Promise<A>): Promise<A> => {
  const context = currentContext();
  const kept = context && { requestId: context.requestId, trace: context.trace };
  return withContext(kept && { ...kept, signal: () => undefined }, task);
};

/** OAuth's client credentials grant. It holds one token for each set of scopes. */
export const clientCredentials =
  (client: ClientCredentials): Credentials =>
  ({ name, url, connect }) => {
    const { tokenUrl } = client;
    if (tokenUrl === undefined)
      return (endpoint) => TE.map(asBearer)(developmentToken(name, url, scopesOf(endpoint)));

    const provider = connect(`${name}-token`);
    const held = new Map<string, Token>();
    const fetching = new Map<string, Promise<E.Either<UpstreamError, Token>>>();
    const renew = (scope: string): Promise<E.Either<UpstreamError, Token>> => {
      const fetched =
        fetching.get(scope) ??
        detached(fetchToken(provider, tokenUrl, client, scope)).then((token) => {
          if (E.isRight(token)) held.set(scope, token.right);
          fetching.delete(scope);
          return token;
        });
      fetching.set(scope, fetched);
      return fetched;
    };

    return (endpoint, refused) => async () => {
      const scope = client.scope ?? scopesOf(endpoint).join(" ");
      if (refused && held.get(scope)?.proof === refused) held.delete(scope);
      const old = held.get(scope);
      if (old && Date.now() < old.renewAt) return E.right(old.proof);
      const fresh = await renew(scope);
      if (E.isRight(fresh)) return E.right(fresh.right.proof);
      // While the provider is down, the old token serves for as long as it lasts.
      return old && Date.now() < old.expiresAt ? E.right(old.proof) : fresh;
    };
  };
