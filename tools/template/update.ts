import { existsSync, rmSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { manifestOf, SYNC_LOCKFILE } from "./manifest";
import { RECORD, recordOf } from "./origin";
import type { Choices } from "./render";
import { attempt, git, gitIdentity, inTempDir, Refusal, requireCleanWorkTree, run } from "./system";
import { formatChanges, readTree, withJson, writeChanges } from "./tree";

const LOCKFILE = "package-lock.json";

/** Makes the service as one version of the template would, by that version's own tools, as a commit on no branch. */
const renderedCommit = (
  root: string,
  clone: string,
  choices: Choices,
  parents: string[],
): Promise<string> =>
  inTempDir((scratch) => {
    const [files, index] = [join(scratch, "files"), join(scratch, "index")];
    git(clone, "checkout", "--quiet", "--detach", choices.commit);
    run(clone, process.execPath, [
      "--import",
      "tsx",
      "tools/template/index.ts",
      "render",
      files,
      JSON.stringify(choices),
    ]);
    rmSync(join(files, RECORD));

    const env = {
      GIT_DIR: git(root, "rev-parse", "--absolute-git-dir"),
      GIT_WORK_TREE: files,
      GIT_INDEX_FILE: index,
    };
    run(files, "git", ["add", "--all", "--force"], env);
    const tree = run(files, "git", ["write-tree"], env);
    return git(
      root,
      ...gitIdentity(root, choices.name),
      "commit-tree",
      tree,
      ...parents.flatMap((parent) => ["-p", parent]),
      "-m",
      "template",
    );
  });

const conflictsIn = (root: string): string[] =>
  git(root, "diff", "--name-only", "--diff-filter=U").split("\n").filter(Boolean);

/** Picking a commit is a three-way merge with its parent as the base. Gives the files in conflict. */
const merge = (root: string, commit: string): string[] => {
  try {
    git(root, "cherry-pick", "--no-commit", commit);
  } catch (error) {
    if (conflictsIn(root).length === 0) throw error;
  }
  // A lockfile is not for people to merge.
  if (conflictsIn(root).includes(LOCKFILE)) git(root, "checkout", "HEAD", "--", LOCKFILE);
  if (attempt(() => run(root, "npm", SYNC_LOCKFILE)) === undefined)
    console.log(`Run npm install once package.json is settled.`);
  git(root, "add", LOCKFILE);
  return conflictsIn(root);
};

export const updateTemplate = async (root: string, args: string[]): Promise<void> => {
  const { values } = parseArgs({
    args,
    options: { from: { type: "string" }, ref: { type: "string", default: "HEAD" } },
  });
  const tree = readTree(root);
  const record = recordOf(tree);
  if (!record)
    throw new Refusal(
      `There is no ${RECORD}. In a plain clone, use git pull, or run just rename first.`,
    );
  if (git(root, "rev-parse", "--show-prefix"))
    throw new Refusal("An update needs the service at the root of its repository.");
  requireCleanWorkTree(root);

  const source =
    values.from && existsSync(values.from) ? resolve(values.from) : (values.from ?? record.source);
  const { name, config } = manifestOf(tree);
  const choices = { ...record, source, name, registry: config.registry };

  await inTempDir(async (clone) => {
    git(root, "clone", "--quiet", "--", source, clone);
    symlinkSync(join(root, "node_modules"), join(clone, "node_modules"));
    const commitOf = (ref: string): string => {
      const found = [`origin/${ref}`, ref]
        .map((each) =>
          attempt(() =>
            git(clone, "rev-parse", "--verify", "--end-of-options", `${each}^{commit}`),
          ),
        )
        .find(Boolean);
      if (!found)
        throw new Refusal(
          `${source} has no commit ${ref}. Name the template's repository with --from.`,
        );
      return found;
    };
    const [base, commit] = [commitOf(record.commit), commitOf(values.ref)];
    if (commit === base) return console.log("The service is up to date with its template.");

    const old = await renderedCommit(root, clone, choices, []);
    const conflicts = merge(root, await renderedCommit(root, clone, { ...choices, commit }, [old]));
    writeChanges(
      root,
      tree,
      await formatChanges(tree, withJson(tree, RECORD, { ...record, source, commit })),
    );
    git(root, "add", RECORD);
    if (conflicts.length > 0)
      throw new Refusal(
        `Updated, with conflicts to resolve before you commit:\n${conflicts.join("\n")}`,
      );
    console.log(`Updated to ${commit.slice(0, 12)}. Run npm ci && just ci, and commit.`);
  });
};
