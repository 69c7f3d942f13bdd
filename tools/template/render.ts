import { type Identity, withIdentity } from "./identity";
import { manifestOf, withMatchingLockfile } from "./manifest";
import { type Origin, RECORD } from "./origin";
import { dependentsOf, partsIn } from "./parts";
import { prune, withoutParts } from "./prune";
import { formatChanges, mapFiles, type Tree, withJson } from "./tree";

/** What only the template itself needs. */
const BAGGAGE =
  /^(bench\/|\.ci\/|test\/template\/|docs\/performance\.|tools\/template\/(new|pack|packaged)\.ts$)/;
const TEMPLATE_ONLY = /<!-- template -->[^]*?<!-- \/template -->\n*/g;

const withoutBaggage = (template: Tree): Tree => {
  const trimmed = mapFiles(template, /\.md$/, (text) => text.replace(TEMPLATE_ONLY, ""));
  const tree = prune(trimmed, {
    isGone: (path) => BAGGAGE.test(path),
    parts: [],
    recipes: ["new", "bench"],
    words: [],
  });
  const manifest = manifestOf(tree);
  const scripts = { ...manifest.scripts, prepare: undefined };
  return withJson(tree, "package.json", {
    ...manifest,
    description: undefined,
    bin: undefined,
    files: undefined,
    scripts,
  });
};

export interface Choices extends Identity, Origin {
  readonly without: readonly string[];
}

/** Turns the template's files into a service's. The same choices always give the same files. */
export const render = async (template: Tree, choices: Choices): Promise<Tree> => {
  const present = choices.without.filter((part) => partsIn(template).includes(part));
  const dependents = dependentsOf(template, present);
  const record = {
    source: choices.source,
    commit: choices.commit,
    without: [...new Set([...choices.without, ...dependents])].sort(),
  };
  const service = withoutParts(withoutBaggage(withIdentity(template, choices)), [
    ...present,
    ...dependents,
  ]);
  return withMatchingLockfile(await formatChanges(template, withJson(service, RECORD, record)));
};
