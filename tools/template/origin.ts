import { attempt, git } from "./system";
import { fileOf, parseJson, type Tree } from "./tree";

export const RECORD = ".template.json";

export interface Origin {
  /** A git URL or a path. */
  readonly source: string;
  readonly commit: string;
}

/** Where a service came from, and what it left out: all that an update needs. */
export interface TemplateRecord extends Origin {
  readonly without: readonly string[];
}

export const recordOf = (tree: Tree): TemplateRecord | undefined =>
  tree.has(RECORD) ? parseJson(fileOf(tree, RECORD)) : undefined;

/** Without the token that a pipeline may have cloned it with. */
export const remoteOf = (root: string): string | undefined =>
  attempt(() => git(root, "remote", "get-url", "origin"))?.replace(/^(https?:\/\/)[^/]*@/, "$1");

/** The newest commit that a clone shares with where it was cloned from. */
export const sharedCommit = (root: string): string | undefined =>
  attempt(() => git(root, "merge-base", "HEAD", "refs/remotes/origin/HEAD"));
