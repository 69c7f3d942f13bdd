import { basename } from "node:path";

export type Mentions = (text: string) => boolean;

/** The names of what has left the service. */
export interface Gone {
  readonly parts: readonly string[];
  readonly files: readonly string[];
  readonly packages: readonly string[];
  readonly recipes: readonly string[];
  /** Variables, and other words that mean one thing only. */
  readonly words: readonly string[];
}

/** Matches a whole term, so `/orders` is found in `/orders/:id` but not in `/orders-archive`. */
const anyTerm = (terms: readonly string[]): Mentions => {
  const escaped = terms.map((term) =>
    term.replace(/[^\w\s]/g, "\\$&").replace(/^\w/, "(?<![\\w-])$&"),
  );
  const pattern = new RegExp(`(${escaped.join("|")})(?![\\w-])`);
  return (text) => terms.length > 0 && pattern.test(text);
};

/** `/orders/:id/events` is a route of `orders`, whatever its later segments are called. */
const firstSegmentsIn = (text: string): string[] =>
  text.match(/(?<=(?:^|[\s`"'(}]|localhost(?::\d+)?|\$\w+)\/)[\w-]+/gm) ?? [];

/** The names that the rows of a table start with. */
const subjectsIn = (text: string): string[] => text.match(/(?<=^\| `)[^`]+/gm) ?? [];

/** Tells whether a passage of the docs is about something that is gone. */
export const mentionsOf = ({ parts, files, packages, recipes, words }: Gone): Mentions => {
  // Only a feature serves routes, so `/jobs/:id` is an example that is not about the part `jobs`.
  const features = parts.filter((part) =>
    files.some((path) => path.startsWith(`src/features/${part}/`)),
  );
  const hasTerm = anyTerm([
    ...words,
    ...files.map((path) => (path.startsWith("docs/") ? basename(path) : path)),
    ...parts.map((part) => `\`${part}\``),
    // Its folder, as a path or in an import.
    ...parts.flatMap((part) =>
      ["src", "tools", "features", ".."].map((parent) => `${parent}/${part}`),
    ),
    ...recipes.map((recipe) => `just ${recipe}`),
  ]);
  return (text) =>
    hasTerm(text) ||
    firstSegmentsIn(text).some((name) => features.includes(name)) ||
    // Outside its own row, `ws` may be a package to install, and `uuid` the type of a column.
    subjectsIn(text).some((name) => packages.includes(name));
};
