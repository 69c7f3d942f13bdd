import { manifestOf } from "./manifest";
import { Refusal } from "./system";
import { mapFiles, parseJson, type Tree, withJson } from "./tree";

export interface Identity {
  readonly name: string;
  readonly registry?: string;
}

/** What npm, an image repository and a Kubernetes Service all accept. */
export const checkName = (name: string): string => {
  if (/^(?=.{1,63}$)[a-z][a-z\d]*(-[a-z\d]+)*$/.test(name)) return name;
  throw new Refusal(
    `${JSON.stringify(name)} is not a valid name. Use up to 63 lowercase letters, digits and single hyphens, starting with a letter and not ending with a hyphen.`,
  );
};

const checkRegistry = (typed: string): string => {
  const registry = typed.replace(/^https?:\/\/|\/+$/g, "");
  if (/^[a-z\d][a-z\d.-]*(:\d+)?(\/[a-z\d][a-z\d._-]*)*$/.test(registry)) return registry;
  throw new Refusal(
    `${JSON.stringify(typed)} is not a valid registry. Use a lowercase host and path, such as registry.example.com/team.`,
  );
};

/** Sets the name in each place that holds it. Other text that happens to match is left alone. */
export const withIdentity = (tree: Tree, { name, registry }: Identity): Tree => {
  const manifest = manifestOf(tree);
  const config = {
    ...manifest.config,
    registry: checkRegistry(registry ?? manifest.config.registry),
  };
  const renamed = withJson(tree, "package.json", { ...manifest, name: checkName(name), config });
  const locked = mapFiles(renamed, /^package-lock\.json$/, (text) => {
    const lock = parseJson<{ packages: Record<string, object> }>(text);
    const packages = { ...lock.packages, "": { ...lock.packages[""], name } };
    return `${JSON.stringify({ ...lock, name, packages }, null, 2)}\n`;
  });
  // A title that the owner has chosen stays.
  const titled = mapFiles(locked, /^README\.md$/, (text) =>
    text.replace(/^# (.*)/, (line, title: string) =>
      title.toLowerCase() === manifest.name ? `# ${name}` : line,
    ),
  );
  const described = mapFiles(titled, /^(open|async)api\.json$/, (text) =>
    text.replace(`"title": "${manifest.name}"`, `"title": "${name}"`),
  );
  // In quotes, since YAML reads some names, such as `on`, as booleans.
  return mapFiles(described, /^deploy\/kustomization\.yaml$/, (text) =>
    text.replace(/(app\.kubernetes\.io\/name: )"?[\w-]+"?/, `$1"${name}"`),
  );
};
