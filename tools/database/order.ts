import { readFileSync } from "node:fs";
import ts from "typescript";
import type { Migration } from "../../src/database";
import { nodesIn, parse } from "../template/syntax";
import { attempt, git, Refusal } from "../template/system";
import { mainBranch } from "../template/mainBranch";

// Two branches that each add a migration give it the same `order`. The one that reached the main
// branch first may be deployed already, so it keeps its place and the other moves behind it.

export const migrationsPath = (feature: string): string => `src/features/${feature}/migrations.ts`;

export const nextOrder = (migrations: readonly Migration[]): number =>
  Math.max(0, ...migrations.map(({ order = 0 }) => order)) + 1;

/** How many commits the main branch had when it got the migration. */
const arrivalOf = ({ name }: Migration): number => {
  const main = mainBranch();
  const log = ["log", "--first-parent", "--format=%H", "--no-patch", "-S", JSON.stringify(name)];
  const first =
    main &&
    attempt(() =>
      git(".", ...log, main, "--", "src")
        .split("\n")
        .at(-1),
    );
  return first ? Number(git(".", "rev-list", "--count", "--first-parent", first)) : Infinity;
};

/** The `order` that each migration should have in place of its own, by name. */
export const reordering = (
  byFeature: ReadonlyMap<string, readonly Migration[]>,
): Map<string, number> => {
  const lists = [...byFeature.values()];
  const numbered = lists.flat().filter(({ order }) => order !== undefined);
  const orders = numbered.map(({ order = 0 }) => order);
  const firstTie = Math.min(...orders.filter((order, index) => orders.indexOf(order) !== index));
  const contested = numbered
    .filter(({ order = 0 }) => order >= firstTie)
    .map((migration) => ({ ...migration, arrival: arrivalOf(migration) }))
    .sort((a, b) =>
      a.arrival === b.arrival ? Number(a.order) - Number(b.order) : a.arrival - b.arrival,
    );
  // With no order it would run before those above it in its own file.
  const unnumbered = lists.flatMap((list) =>
    list.filter(({ order }, index) => order === undefined && nextOrder(list.slice(0, index)) > 1),
  );
  const start = Math.min(firstTie, nextOrder(numbered));
  return new Map(
    [...contested, ...unnumbered].flatMap(({ name, order }, index): [string, number][] =>
      order === start + index ? [] : [[name, start + index]],
    ),
  );
};

const withOrder = (text: string, name: string, order: number): string => {
  const properties = nodesIn(parse(text)).filter(ts.isPropertyAssignment);
  const named = properties.find(
    ({ name: key, initializer }) =>
      key.getText() === "name" && ts.isStringLiteralLike(initializer) && initializer.text === name,
  );
  if (!named) throw new Refusal(`Give the migration ${name} this by hand: order: ${order}`);
  const old = properties.find(
    ({ name: key, parent }) => key.getText() === "order" && parent === named.parent,
  );
  return old
    ? `${text.slice(0, old.getStart())}order: ${order}${text.slice(old.end)}`
    : `${text.slice(0, named.end)}, order: ${order}${text.slice(named.end)}`;
};

/** The text of each `migrations.ts` that the new orders change, by its path. */
export const reorderedSources = (
  byFeature: ReadonlyMap<string, readonly Migration[]>,
  orders: ReadonlyMap<string, number>,
): Map<string, string> => {
  const files = new Map<string, string>();
  for (const [feature, migrations] of byFeature)
    for (const [name, order] of orders) {
      const path = migrationsPath(feature);
      if (migrations.some((migration) => migration.name === name))
        files.set(path, withOrder(files.get(path) ?? readFileSync(path, "utf8"), name, order));
    }
  return files;
};
