import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { isMap, isSeq, parseDocument, visit } from "yaml";
import { attempt, git, Refusal } from "./system";
import { fileOf, type Tree } from "./tree";

const WORKFLOW = ".github/workflows/ci.yml";
const DEPENDABOT = ".github/dependabot.yml";

/** The root of the repository that would track this folder, if there is one. */
export const repositoryAround = (directory: string): string | undefined => {
  let parent = directory;
  while (!existsSync(parent)) parent = dirname(parent);
  const up = attempt(() => git(parent, "rev-parse", "--show-cdup"));
  if (up === undefined || join(parent, up, ".") === directory) return undefined;
  const isIgnored = attempt(() => git(parent, "check-ignore", join(directory, "package.json")));
  return isIgnored ? undefined : join(parent, up, ".");
};

const workflowFor = (text: string, name: string, folder: string, path: string): string => {
  const workflow = parseDocument(text);
  workflow.set("name", name);
  const paths = [`${folder}/**`, path];
  workflow.setIn(["on", "push", "paths"], workflow.createNode([...paths]));
  workflow.setIn(["on", "pull_request"], workflow.createNode({ paths }));
  workflow.set("defaults", workflow.createNode({ run: { "working-directory": folder } }));
  visit(workflow, {
    Map: (_, settings) => {
      if (settings.get("cache") === "npm")
        settings.set("cache-dependency-path", `${folder}/package-lock.json`);
    },
  });
  return workflow.toString({ lineWidth: 0 });
};

const dependabotFor = (own: string, existing: string | undefined, folder: string): string => {
  const entriesOf = (text: string) => {
    const document = parseDocument(text);
    const updates = document.get("updates");
    return { document, entries: isSeq(updates) ? updates.items.filter(isMap) : [] };
  };
  const [service, root] = [entriesOf(own), entriesOf(existing ?? "version: 2\n")];
  const isForActions = (entry: (typeof root.entries)[number]): boolean =>
    entry.get("package-ecosystem") === "github-actions";
  // The workflows are all at the root, where one entry serves them.
  const added = service.entries.filter(
    (entry) => !isForActions(entry) || !root.entries.some(isForActions),
  );
  for (const entry of added) if (!isForActions(entry)) entry.set("directory", `/${folder}`);
  if (root.entries.length === 0) root.document.set("updates", root.document.createNode([]));
  for (const entry of added) root.document.addIn(["updates"], entry);
  return root.document.toString({ lineWidth: 0 });
};

/** GitHub reads only the root's `.github`, so these are the service's two files as they must be there. */
export const filesForRoot = (
  root: string,
  directory: string,
  service: Tree,
  name: string,
): Tree => {
  const [folder, workflow] = [relative(root, directory), `.github/workflows/${name}.yml`];
  if (existsSync(join(root, workflow)))
    throw new Refusal(`${join(root, workflow)} exists. Choose another --name.`);
  const dependabot =
    [".github/dependabot.yaml"].find((path) => existsSync(join(root, path))) ?? DEPENDABOT;
  const existing = existsSync(join(root, dependabot))
    ? readFileSync(join(root, dependabot), "utf8")
    : undefined;
  return new Map([
    [workflow, workflowFor(fileOf(service, WORKFLOW), name, folder, workflow)],
    [dependabot, dependabotFor(fileOf(service, DEPENDABOT), existing, folder)],
  ]);
};
