import ts from "typescript";
import { featureFiles } from "./featureFiles";
import { type Names, namesFor } from "./featureNames";
import { partsIn } from "./parts";
import { interfaceIn, nodesIn, parse } from "./syntax";
import { Refusal } from "./system";
import { fileOf, formatChanges, readTree, requireTypeCheck, type Tree, writeChanges } from "./tree";

/** Where to insert, if the file still has the place, and what. */
type Insertion = readonly [position: number | undefined, text: string];

const edit = (tree: Tree, path: string, plan: (file: ts.SourceFile) => Insertion[]): Tree => {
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
const importing = (file: ts.SourceFile, clause: string, from: string): Insertion => {
  const imports = file.statements.filter(ts.isImportDeclaration);
  const later = imports.find(
    ({ moduleSpecifier }) =>
      moduleSpecifier.getText().startsWith('"../') && moduleSpecifier.getText() > `"${from}"`,
  );
  const statement = `import ${clause} from "${from}";`;
  return later ? [later.getStart(), `${statement}\n`] : [imports.at(-1)?.end, `\n${statement}`];
};

const variableIn = (file: ts.SourceFile, name: string): ts.VariableDeclaration | undefined =>
  nodesIn(file)
    .filter(ts.isVariableDeclaration)
    .find((declaration) => declaration.name.getText() === name);

const arrayIn = (node: ts.Node | undefined): ts.ArrayLiteralExpression | undefined =>
  node && nodesIn(node).find(ts.isArrayLiteralExpression);

const wireIn = (tree: Tree, { path, things, thing, Thing }: Names, database: boolean): Tree => {
  const folder = `../features/${path}`;
  const [adapter, adapterFile, argument] = database
    ? [`${thing}Repository`, "repository", "database.session"]
    : [`${thing}Memory`, "memory", ""];

  const typed = edit(tree, "src/init/index.ts", (file) => [
    importing(file, `type { ${Thing}Service }`, `${folder}/service`),
    [
      interfaceIn(file, "Dependencies")?.members.find(({ name }) => name?.getText() === "routes")
        ?.pos,
      `\nreadonly ${things}: ${Thing}Service;`,
    ],
  ]);

  const wired = edit(typed, "src/init/wire.ts", (file) => {
    const routes = variableIn(file, "routes");
    return [
      importing(file, `{ ${thing}Routes }`, `${folder}/handler`),
      importing(file, `{ ${adapter} }`, `${folder}/${adapterFile}`),
      importing(file, `{ create${Thing}Service }`, `${folder}/service`),
      [
        routes?.parent.parent.pos,
        `\n\nconst ${things} = overrides.${things} ?? create${Thing}Service(${adapter}(${argument}));`,
      ],
      [arrayIn(routes)?.elements.at(-1)?.pos, `...${thing}Routes(${things}),`],
      [
        nodesIn(file)
          .filter(ts.isShorthandPropertyAssignment)
          .findLast(({ name }) => name.text === "routes")?.pos,
        `${things},`,
      ],
    ];
  });

  if (!database) return wired;
  return edit(wired, "src/init/migrations.ts", (file) => [
    importing(file, `{ ${thing}Migrations }`, `${folder}/migrations`),
    [arrayIn(variableIn(file, "migrations"))?.elements.at(-1)?.end, `, ...${thing}Migrations`],
  ]);
};

export const addFeature = async (root: string, [name, ...rest]: string[]): Promise<void> => {
  if (name === undefined || rest.length > 0)
    throw new Refusal("Usage: feature NAME, in the plural, such as line-items");
  const before = readTree(root);
  const names = namesFor(before, name);
  const parts = partsIn(before);
  const available = { database: parts.includes("database"), auth: parts.includes("auth") };
  const files = featureFiles(names, available);

  const after = await formatChanges(
    before,
    wireIn(new Map([...before, ...files]), names, available.database),
  );
  await requireTypeCheck(root, after);
  writeChanges(root, before, after);
  console.log([`Added /${name}:`, ...files.map(([path]) => `  ${path}`)].join("\n"));
};
