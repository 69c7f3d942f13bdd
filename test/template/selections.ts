import { importsIn } from "../../tools/template/imports";
import { belongsTo, needsIn, partsIn, withNeeds } from "../../tools/template/parts";
import type { Tree } from "../../tools/template/tree";

/** The parts that a service has, in order of name. */
type Selection = string[];

const distinct = (selections: Selection[]): Selection[] => [
  ...new Map(selections.map((selection) => [selection.join(), selection])).values(),
];

const closureIn = (template: Tree) => {
  const needsOf = needsIn(template);
  const needs = new Map(partsIn(template).map((part) => [part, needsOf(part)]));
  return (parts: string[]): Selection => withNeeds((part) => needs.get(part), parts).sort();
};

/**
 * The smallest selection that has a file, for each file whose importers can leave before it does.
 * An export has the fewest users there, and pairs would miss one that any of three parts uses.
 */
export const withFewestImporters = (template: Tree): Selection[] => {
  const [parts, closure] = [partsIn(template), closureIn(template)];
  const smallestWith = (path: string) => closure(parts.filter((part) => belongsTo(part, path)));
  return distinct(
    importsIn(template)
      // An index or a contract is an entry for knip, so its exports need no user.
      .filter(({ to }) => !/\/(index|contract)\.ts$/.test(to))
      .filter(({ from }) => /^(src|tools)\//.test(from) && !from.endsWith(".test.ts"))
      .map(({ from, to }) => [smallestWith(from), smallestWith(to)])
      .filter(([importer, imported]) => importer.some((part) => !imported.includes(part)))
      .map(([, imported]) => imported),
  );
};

/** Adds selections until every two parts are on and off in each way that their needs allow. */
export const coveringPairs = (template: Tree, start: Selection[]): Selection[] => {
  const [parts, closure] = [partsIn(template), closureIn(template)];
  const pairs = parts.flatMap((a, index) =>
    parts.slice(index + 1).flatMap((b) => [
      { on: [a, b], off: [] },
      { on: [a], off: [b] },
      { on: [b], off: [a] },
      { on: [], off: [a, b] },
    ]),
  );
  const covers = (selection: Selection, { on, off }) =>
    on.every((part) => selection.includes(part)) && !off.some((part) => selection.includes(part));

  const selections = distinct(start);
  for (;;) {
    const open = pairs.filter((pair) => !selections.some((selection) => covers(selection, pair)));
    // One selection takes in each open pair that agrees with those before it.
    const taken = open.reduce(
      (wanted, { on, off }) => {
        const more = { on: closure([...wanted.on, ...on]), off: [...wanted.off, ...off] };
        return covers(more.on, more) ? more : wanted;
      },
      { on: [], off: [] },
    );
    if (!open.some((pair) => covers(taken.on, pair))) return selections;
    selections.push(taken.on);
  }
};
