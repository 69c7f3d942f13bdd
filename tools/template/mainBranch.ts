import { attempt, git } from "./system";

/** The ref of the branch that releases are made from, as the remote has it if there is one. */
export const mainBranch = (): string | undefined =>
  ["origin/HEAD", "origin/main", "origin/master", "main", "master"].find((ref) =>
    attempt(() => git(".", "rev-parse", "--verify", "--quiet", `${ref}^{commit}`)),
  );

/** Where this work left the main branch. On that branch, with nothing new, it is the commit before. */
export const commitBefore = (): string | undefined => {
  const main = mainBranch();
  const fork = main && attempt(() => git(".", "merge-base", "HEAD", main));
  if (
    !fork ||
    fork !== git(".", "rev-parse", "HEAD") ||
    git(".", "status", "--porcelain", "--untracked-files=no", "src")
  )
    return fork;
  return attempt(() => git(".", "rev-parse", "--verify", "--quiet", "HEAD^"));
};

export const fileAt = (commit: string | undefined, path: string): string | undefined =>
  commit && attempt(() => git(".", "show", `${commit}:./${path}`));

/** Lists the breaks that are intended, each with its reason. */
export const ACCEPTED = "accepted-breaks.txt";
