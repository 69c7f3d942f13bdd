import { parseArgs } from "node:util";
import { withMatchingLockfile } from "./manifest";
import { RECORD, recordOf } from "./origin";
import { dependentsOf, partsIn } from "./parts";
import { withoutParts } from "./prune";
import { ask, Refusal, requireCleanWorkTree } from "./system";
import { formatChanges, readTree, requireTypeCheck, withJson, writeChanges } from "./tree";

export const remove = async (root: string, args: string[]): Promise<void> => {
  const { values, positionals } = parseArgs({
    args,
    options: { yes: { type: "boolean", short: "y" } },
    allowPositionals: true,
  });
  const before = readTree(root);
  const named = positionals.join().split(",").filter(Boolean);
  if (named.length === 0)
    throw new Refusal(
      `Usage: remove PART... [--yes]\nThe parts are: ${partsIn(before).join(", ")}.`,
    );
  requireCleanWorkTree(root);

  const dependents = dependentsOf(before, named);
  if (dependents.length > 0) {
    console.log(`These depend on ${named.join(", ")}: ${dependents.join(", ")}.`);
    if (!values.yes && !/^y(es)?$/i.test(await ask("Remove them too? [y/N] "))) {
      throw new Refusal("Nothing was changed. Name them too, or pass --yes.");
    }
  }

  const parts = [...named, ...dependents];
  const record = recordOf(before);
  let after = withoutParts(before, parts);
  if (record)
    after = withJson(after, RECORD, {
      ...record,
      without: [...new Set([...record.without, ...parts])].sort(),
    });
  after = await withMatchingLockfile(await formatChanges(before, after));
  await requireTypeCheck(root, after);
  writeChanges(root, before, after);
  console.log(
    `Removed ${parts.join(", ")}. No stored data was touched. Review the changes and commit them.`,
  );
};
