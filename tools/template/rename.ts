import { rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { type Identity, withIdentity } from "./identity";
import { withMatchingLockfile } from "./manifest";
import { recordOf, remoteOf, sharedCommit } from "./origin";
import { partsIn } from "./parts";
import { render } from "./render";
import { git, Refusal, requireCleanWorkTree } from "./system";
import { readTree, type Tree, writeChanges } from "./tree";

/** A plain clone of the template becomes a service, as `new` would have made it. */
const adoptClone = (root: string, tree: Tree, identity: Identity): Promise<Tree> => {
  const commit = sharedCommit(root) ?? git(root, "rev-parse", "HEAD");
  const original = git(root, "ls-tree", "-r", "--name-only", commit).split("\n");
  const without = partsIn(new Map(original.map((path) => [path, ""]))).filter(
    (part) => !partsIn(tree).includes(part),
  );
  return render(tree, { ...identity, source: remoteOf(root) ?? root, commit, without });
};

export const rename = async (root: string, args: string[]): Promise<void> => {
  const { values, positionals } = parseArgs({
    args,
    options: { registry: { type: "string" } },
    allowPositionals: true,
  });
  const [name] = positionals;
  if (name === undefined || positionals.length > 1)
    throw new Refusal("Usage: rename NAME [--registry HOST/PATH]");
  requireCleanWorkTree(root);

  const tree = readTree(root);
  const identity = { name, registry: values.registry };
  const isService = recordOf(tree) !== undefined;
  writeChanges(
    root,
    tree,
    await (isService
      ? withMatchingLockfile(withIdentity(tree, identity))
      : adoptClone(root, tree, identity)),
  );
  if (!isService) rmSync(join(root, "bench"), { recursive: true, force: true });
  console.log(`The service is now called ${name}. Review the changes and commit them.`);
};
