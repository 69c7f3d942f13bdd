import type { TaskEither } from "fp-ts/TaskEither";
import type { AppError } from "../../errors";
import type { Profile } from "./contract";

export type FindProfile = (login: string) => TaskEither<AppError, Profile>;

export interface ProfileService {
  readonly find: FindProfile;
  readonly findOwn: (token: string) => TaskEither<AppError, Profile>;
}

/** A caller's own profile is never cached: only the upstream knows whether the token still holds. */
export const createProfileService = (
  source: ProfileService,
  cached: (find: FindProfile) => FindProfile,
): ProfileService => {
  const find = cached(source.find);
  // Logins ignore case, so every spelling shares one entry.
  return { find: (login) => find(login.toLowerCase()), findOwn: source.findOwn };
};
