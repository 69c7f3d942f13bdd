import type { Request } from "express";
import * as E from "fp-ts/Either";
import type { TaskEither } from "fp-ts/TaskEither";
import { type AppError, ForbiddenError, UnauthorizedError } from "../errors";

export interface Caller {
  readonly id: string;
  readonly scopes: readonly string[];
}

/** Says whose a bearer token is. A 401 means that the token is bad; any other error is ours. */
export type Verifier = (token: string) => TaskEither<AppError, Caller>;

const challenge = (parameters: string): Record<string, string> => ({
  "www-authenticate": `Bearer ${parameters}`,
});

export const authorize = async (verify: Verifier, scope: string, req: Request): Promise<Caller> => {
  const token = /^Bearer +(\S+)$/i.exec(req.headers.authorization ?? "")?.[1];
  if (token === undefined) {
    throw new UnauthorizedError("Send a token in the header Authorization: Bearer <token>.", {
      headers: challenge('realm="api"'),
    });
  }
  const caller = await verify(token)();
  if (E.isLeft(caller)) {
    const { status, message, cause } = caller.left;
    if (status !== 401) throw caller.left;
    throw new UnauthorizedError(message, { cause, headers: challenge('error="invalid_token"') });
  }
  if (!caller.right.scopes.includes(scope)) {
    throw new ForbiddenError(`The token lacks the scope ${scope}.`, {
      headers: challenge(`error="insufficient_scope", scope="${scope}"`),
    });
  }
  return caller.right;
};
