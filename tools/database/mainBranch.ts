import { attempt, git } from "../template/system";

/** The ref of the branch that releases are made from, as the remote has it if there is one. */
export const mainBranch = (): string | undefined =>
  ["origin/HEAD", "origin/main", "origin/master", "main", "master"].find((ref) =>
    attempt(() => git(".", "rev-parse", "--verify", "--quiet", `${ref}^{commit}`)),
  );
