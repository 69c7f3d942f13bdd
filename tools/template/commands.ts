import { acceptRemoval, forgetRemoval } from "../api/breaking";
import { readArguments } from "./arguments";
import {
  applyWhole,
  applyWithConflicts,
  foldersIn,
  openService,
  renderChange,
  type Renderings,
} from "./change";
import { requireSound } from "./checks";
import { isAsGenerated, withoutFeature } from "./feature/wiring";
import { checkName, withIdentity } from "./identity";
import { recordOf } from "./origin";
import { ask, Refusal } from "./system";
import { formatChanges, readTree, type Tree, writeChanges } from "./tree";

const from = { type: "string" } as const;
const REVIEW = "Review the changes and commit them.";

const namesIn = (positionals: readonly string[], usage: string): string[] => {
  const names = positionals.join().split(",").filter(Boolean);
  if (names.length === 0) throw new Refusal(usage);
  return names;
};

const onlyIn = (one: Tree, other: Tree): string[] =>
  foldersIn(one).filter((part) => !foldersIn(other).includes(part));

export const add = async (root: string, args: string[]): Promise<void> => {
  const usage = "Usage: add PART... [--from REPOSITORY]";
  const { values, positionals } = readArguments(args, usage, { from });
  const named = namesIn(positionals, usage);
  const ours = openService(root);
  const renderings = await renderChange(root, ours, { ...values, add: named });
  const added = onlyIn(renderings.next, renderings.base);
  if (added.length === 0) return console.log(`The service has ${named.join(", ")} already.`);
  await applyWhole(root, ours, renderings);
  process.chdir(root);
  forgetRemoval(readTree(root));
  console.log(`Added ${added.sort().join(", ")}. Run npm ci && just ci. ${REVIEW}`);
};

const confirmDependents = async (
  named: readonly string[],
  { base, next }: Renderings,
  yes = false,
): Promise<string[]> => {
  const dependents = onlyIn(base, next)
    .filter((part) => !named.includes(part))
    .sort();
  if (dependents.length === 0) return [];
  console.log(`These depend on ${named.join(", ")}: ${dependents.join(", ")}.`);
  if (yes || /^y(es)?$/i.test(await ask("Remove them too? [y/N] "))) return dependents;
  throw new Refusal("Nothing was changed. Name them too, or pass --yes.");
};

const confirmDeletion = async (ours: Tree, name: string, yes = false): Promise<void> => {
  console.log(
    `${name} is your own feature. This deletes src/features/${name}, with all that is in it.`,
  );
  if (yes || isAsGenerated(ours, name)) return;
  if (/^y(es)?$/i.test(await ask("It has work of yours in it. Delete it? [y/N] "))) return;
  throw new Refusal(
    `Nothing was changed, since src/features/${name} has work of yours in it. To delete it, pass --yes.`,
  );
};

export const remove = async (root: string, args: string[]): Promise<void> => {
  const options = { from, yes: { type: "boolean", short: "y" } } as const;
  const usage = "Usage: remove PART... [--yes] [--from REPOSITORY]";
  const { values, positionals } = readArguments(args, usage, options);
  const named = namesIn(positionals, usage);
  const ours = openService(root);

  const isFeature = (tree: Tree, name: string): boolean =>
    [...tree.keys()].some((path) => path.startsWith(`src/features/${name}/`));
  // A record that lists its parts tells the owner's features apart with no need of the template.
  const known = recordOf(ours)?.parts;
  const own = named.filter((name) => isFeature(ours, name) && !(known ?? []).includes(name));
  const needsTemplate = !known || own.length < named.length;
  const change = {
    from: values.from,
    remove: named.filter((name) => !known || !own.includes(name)),
    own,
  };
  const renderings = needsTemplate ? await renderChange(root, ours, change) : undefined;

  const features = own.filter((name) => !renderings || !isFeature(renderings.base, name));
  for (const name of features) await confirmDeletion(ours, name, values.yes);
  const edited = await formatChanges(ours, features.reduce(withoutFeature, ours));
  const dependents = renderings ? await confirmDependents(named, renderings, values.yes) : [];
  if (renderings && features.length < named.length)
    await applyWhole(root, ours, renderings, edited);
  else writeChanges(root, ours, await requireSound(root, ours, edited));
  process.chdir(root);
  acceptRemoval(ours, readTree(root), named);
  console.log(
    `Removed ${[...named, ...dependents].join(", ")}. No stored data was touched. ${REVIEW}`,
  );
};

export const update = async (root: string, args: string[]): Promise<void> => {
  const options = { from, ref: { type: "string", default: "HEAD" } } as const;
  const usage = "Usage: update-template [--from REPOSITORY] [--ref REF]";
  const { values, positionals } = readArguments(args, usage, options);
  if (positionals.length > 0) throw new Refusal(usage);
  const ours = openService(root);
  const renderings = await renderChange(root, ours, values);
  const [before, after] = [recordOf(ours), recordOf(renderings.next)];
  const fresh = after?.without.filter((part) => !before?.without.includes(part)) ?? [];
  if (fresh.length > 0) console.log(`New in the template, for \`just add\`: ${fresh.join(", ")}.`);
  if (after?.commit === before?.commit)
    return console.log("The service is up to date with its template.");
  await applyWithConflicts(root, ours, renderings);
  console.log(
    `Updated to ${String(after?.commit.slice(0, 12))}. Run npm ci && just ci, and commit.`,
  );
};

export const rename = async (root: string, args: string[]): Promise<void> => {
  const usage = "Usage: rename NAME [--registry HOST/PATH]";
  const { values, positionals } = readArguments(args, usage, { registry: { type: "string" } });
  const [name] = positionals;
  if (name === undefined || positionals.length > 1) throw new Refusal(usage);
  const [ours, identity] = [openService(root), { name: checkName(name), ...values }];
  if (recordOf(ours)) writeChanges(root, ours, withIdentity(ours, identity));
  else await applyWhole(root, ours, await renderChange(root, ours, identity));
  console.log(`The service is now called ${name}. ${REVIEW}`);
};
