import { createHash } from "node:crypto";
import ts from "typescript";
import {
  cut,
  identifiersIn,
  interfaceIn,
  nodesIn,
  parse,
  withCommentsBack,
  withCommentsInFront,
} from "../syntax";
import { Refusal } from "../system";
import { fileOf, mapFiles, type Tree, withoutFiles } from "../tree";
import type { Names } from "./names";

/** Where to insert, if the file still has the place, and what. */
export type Insertion = readonly [position: number | undefined, text: string];

export const edit = (
  tree: Tree,
  path: string,
  plan: (file: ts.SourceFile) => Insertion[],
): Tree => {
  const original = fileOf(tree, path);
  // From the end backwards, so that no insertion moves the place of another.
  const insertions = plan(parse(original))
    .reverse()
    .sort(([a = 0], [b = 0]) => b - a);
  const text = insertions.reduce((result, [position, addition]) => {
    if (position === undefined)
      throw new Refusal(`Nothing was changed. Cannot find where ${path} takes: ${addition.trim()}`);
    return result.slice(0, position) + addition + result.slice(position);
  }, original);
  return new Map(tree).set(path, text);
};

/** In alphabetical order among the imports from other folders. */
export const importing = (file: ts.SourceFile, clause: string, from: string): Insertion => {
  const imports = file.statements.filter(ts.isImportDeclaration);
  const later = imports.find(
    ({ moduleSpecifier }) =>
      moduleSpecifier.getText().startsWith('"../') && moduleSpecifier.getText() > `"${from}"`,
  );
  const statement = `import ${clause} from "${from}";`;
  return later ? [later.getStart(), `${statement}\n`] : [imports.at(-1)?.end, `\n${statement}`];
};

export const variableIn = (file: ts.SourceFile, name: string): ts.Node | undefined =>
  nodesIn(file)
    .filter((node) => ts.isVariableDeclaration(node) || ts.isBindingElement(node))
    .find((declaration) => declaration.name.getText() === name);

const arrayIn = (node: ts.Node | undefined): ts.ArrayLiteralExpression | undefined =>
  node && nodesIn(node).find(ts.isArrayLiteralExpression);

const MIGRATIONS = "src/init/migrations.ts";

/** Adds a feature's migrations to the text of the service's list. */
export const listMigrations = (text: string, feature: string, name: string): string => {
  const edited = edit(new Map([[MIGRATIONS, text]]), MIGRATIONS, (file) => [
    importing(file, `{ ${name} }`, `../features/${feature}/migrations`),
    [arrayIn(variableIn(file, "migrations"))?.elements.at(-1)?.end, `, ...${name}`],
  ]);
  return fileOf(edited, MIGRATIONS);
};

const WIRE = "src/init/wire.ts";

/** Adds a member to `Dependencies`, and builds it in `wire()`: after another, or else just before the routes. */
export const addDependency = (
  tree: Tree,
  name: string,
  type: string,
  code: string,
  after?: string,
): Tree => {
  const typed = edit(tree, "src/init/index.ts", (file) => [
    [
      interfaceIn(file, "Dependencies")?.members.find(
        (member) => member.name?.getText() === "routes",
      )?.pos,
      `\nreadonly ${name}: ${type};`,
    ],
  ]);
  return edit(typed, WIRE, (file) => {
    const neighbour = variableIn(file, after ?? "routes");
    const side = after === undefined ? "pos" : "end";
    return [
      neighbour && ts.isBindingElement(neighbour)
        ? [neighbour[side], after === undefined ? `\n${name} = ${code},` : `,\n${name} = ${code}`]
        : [neighbour?.parent.parent[side], `\n\nconst ${name} = overrides.${name} ?? ${code};`],
      [
        nodesIn(file)
          .filter(ts.isShorthandPropertyAssignment)
          .findLast((property) => property.name.text === "routes")?.pos,
        `${name},`,
      ],
    ];
  });
};

export const mountRoutes = (tree: Tree, { path, thing }: Names, argument = ""): Tree =>
  edit(tree, WIRE, (file) => [
    importing(file, `{ ${thing}Routes }`, `../features/${path}/handler`),
    [arrayIn(variableIn(file, "routes"))?.elements.at(-1)?.pos, `...${thing}Routes(${argument}),`],
  ]);

export const wireIn = (tree: Tree, names: Names, database: boolean): Tree => {
  const { path, things, thing, Thing } = names;
  const [adapter, from, argument] = database
    ? [`${thing}Repository`, `../features/${path}/repository`, "database.session"]
    : [`${thing}Memory`, `../features/${path}/memory`, ""];
  const typed = edit(tree, "src/init/index.ts", (file) => [
    importing(file, `type { ${Thing}Repository }`, from),
  ]);
  const imported = edit(typed, WIRE, (file) => [importing(file, `{ ${adapter} }`, from)]);
  const built = addDependency(imported, things, `${Thing}Repository`, `${adapter}(${argument})`);
  const wired = mountRoutes(built, names, things);

  if (!database) return wired;
  return new Map(wired).set(
    MIGRATIONS,
    listMigrations(fileOf(wired, MIGRATIONS), path, `${thing}Migrations`),
  );
};

const STAMP = /^\/\/ As generated: (\w+)(?: (\w+))?\..*\n/;
export const checksum = (text: string): string =>
  createHash("sha256").update(text).digest("hex").slice(0, 8);

/** `just generate` rewrites the table types, which is no work of the owner's. */
const folderChecksum = (tree: Tree, name: string): string =>
  checksum(
    [...tree]
      .filter(([path]) => path.startsWith(`src/features/${name}/`) && !path.endsWith("/tables.ts"))
      .sort()
      .join(),
  );

/** Lets `remove` tell a generated feature, and its test, from those that their owner has worked on. */
export const stamped = (tree: Tree, name: string): Tree => {
  const [path, text] = [`test/${name}.test.ts`, fileOf(tree, `test/${name}.test.ts`)];
  const stamp = `// As generated: ${checksum(text)} ${folderChecksum(tree, name)}. This tells \`just remove\` whether you have edited it.`;
  return new Map(tree).set(path, `${stamp}\n${text}`);
};

export const isAsGenerated = (tree: Tree, name: string): boolean =>
  STAMP.exec(tree.get(`test/${name}.test.ts`) ?? "")?.[2] === folderChecksum(tree, name);

/** Only what has the shape that `wireIn` gives it. Any other use of the feature stays, and stops the removal. */
const wiringOf = (file: ts.SourceFile, folder: string): ts.Node[] => {
  const imports = file.statements
    .filter(ts.isImportDeclaration)
    .filter(({ moduleSpecifier }) => moduleSpecifier.getText().includes(`/${folder}`));
  const imported = new Set(imports.flatMap(identifiersIn).map(({ text }) => text));
  const isOfFeature = (node: ts.Node | undefined): boolean => {
    const text = node?.getText().replace(/^overrides\.\w+\s*\?\?\s*/, "") ?? "";
    return imported.has(/^\w+(?=\(|$)/.exec(text)?.[0] ?? "");
  };
  const nodes = nodesIn(file);
  const built = nodes
    .filter((node) => ts.isBindingElement(node) || ts.isVariableDeclaration(node))
    .filter(({ initializer }) => isOfFeature(initializer));
  const names = built.map(({ name }) => name.getText());
  return [
    ...imports,
    ...built,
    ...nodes.filter((node) => ts.isSpreadElement(node) && isOfFeature(node.expression)),
    ...nodes.filter(
      (node) => ts.isIdentifier(node) && /Seed$/.test(node.text) && isOfFeature(node),
    ),
    ...nodes.filter((node) => ts.isPropertySignature(node) && isOfFeature(node.type)),
    ...nodes.filter(
      (node) =>
        ts.isShorthandPropertyAssignment(node) &&
        ts.isReturnStatement(node.parent.parent) &&
        names.includes(node.name.text),
    ),
  ];
};

export const withoutFeature = (tree: Tree, name: string): Tree => {
  const [folder, test] = [`features/${name}/`, `test/${name}.test.ts`];
  const text = tree.get(test);
  if (text !== undefined && STAMP.exec(text)?.[1] !== checksum(text.replace(STAMP, "")))
    throw new Refusal(
      `Nothing was changed, since ${test} has work of yours in it. Delete or rename it first.`,
    );
  const rest = withoutFiles(tree, (path) => path === test || path.startsWith(`src/${folder}`));
  return mapFiles(rest, /^src\/init\/(index|migrations|seeds|wire)\.ts$/, (code) => {
    const file = parse(withCommentsInFront(code));
    return withCommentsBack(cut(file, wiringOf(file, folder)));
  });
};
