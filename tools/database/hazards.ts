import { skeletonOf, splitStatements } from "./statements";

// Finds what would break the release before, which runs on the new schema in every rollout and
// every rollback, and what would lock a busy table for long.

export interface Hazard {
  readonly statement: string;
  readonly harm: string;
  readonly safeWay: string;
}

type Rule = readonly [pattern: RegExp, harm: string, safeWay: string];

const STILL_USED = "the release before may still use it";
const LATER = "Stop using it in one release, and remove it in a later one.";
const BESIDE =
  "Add a new one beside it, move the code over, and remove the old one in a later release.";
const SCANS = "it locks the table while it checks every row";
const REWRITES = "it locks the table while it rewrites every row";
const VOLATILE = String.raw`\bdefault\b.*\b(gen_random_uuid|uuid_generate_v\d\w*|uuidv[47]|random|clock_timestamp|nextval) ?\(`;

/** For one action of an `alter table`. The first rule that fits counts. */
const ACTIONS: readonly Rule[] = [
  [
    /^drop (?!constraint )|^drop constraint .*_p?key( |$)|^(enable|force) row level security/,
    STILL_USED,
    LATER,
  ],
  [/^rename (?!constraint )|^set schema /, STILL_USED, BESIDE],
  [
    /^alter (column )?(?!column )\S+ (set data )?type /,
    `${REWRITES}, and the release before expects the old type`,
    BESIDE,
  ],
  [
    /^alter (column )?\S+ set not null/,
    `${SCANS}, and the release before may still write null`,
    "Add `check (… is not null) not valid` once no release writes null, and validate it in a later migration.",
  ],
  [
    /^alter (column )?\S+ (drop (default|identity)|set default null)/,
    "the release before may rely on that default",
    LATER,
  ],
  [
    /^add (?!.* not valid$)(.*\b)?(check ?\(|foreign key\b|default\b.*\breferences\b|references\b.*\bdefault\b(?<! set default))/,
    SCANS,
    "Add it as `not valid`, and use `validate constraint` in a later migration.",
  ],
  [
    /^add (?!(constraint \S+ )?(check|foreign key)\b)(?!.* using index ).*\b(unique|primary key|exclude)\b/,
    "it locks the table while it builds an index",
    "Build a unique index concurrently, and then add the constraint `using index`.",
  ],
  [
    new RegExp(`^add .*(${VOLATILE}|\\b(small|big)?serial\\b|\\bas identity\\b|\\bstored\\b)`),
    REWRITES,
    "Add the column with no default, set the default in a second statement, and fill the old rows in batches.",
  ],
  [
    /^add (?!constraint |check\b)(?!.*\bdefault\b).*(?<! is) not null\b/,
    "the release before inserts rows without it",
    "Give the column a default, or let it be null.",
  ],
  [/^validate constraint in the same migration/, SCANS, "Validate it in a later migration."],
  [
    /^set (tablespace|logged|unlogged|access method)\b/,
    REWRITES,
    "Copy the rows to a new table in batches.",
  ],
];

/** For a whole statement. The first group is what it acts on. */
const STATEMENTS: readonly Rule[] = [
  [
    /^drop (?:table|(?:materialized )?view|type|domain|function|procedure|sequence|schema|extension) (?:if exists )?([^(]+?)(?: ?\(.*)?(?: cascade| restrict)?$/,
    STILL_USED,
    LATER,
  ],
  [
    /^alter (?:(?:materialized )?view|type|domain|function|sequence|schema) (?:if exists )?([^ (]+).* (?:rename|set schema) /,
    STILL_USED,
    BESIDE,
  ],
  [
    /^create (?:unique )?index (?!concurrently )(?:.*? )?on (?:only )?([^ (]+)/,
    "it blocks writes while it builds the index",
    "Use `create index concurrently`, with a name, in a migration with `transaction: false`.",
  ],
  [
    /^truncate (?:table )?(?:only )?(.+?)(?: cascade| restart identity)*$/,
    "it deletes rows that the release before serves",
    LATER,
  ],
  [
    /^(?:update|delete from) (?:only )?(\S+)(?!.*\bwhere\b(?![^(]*\)))(?: |$)/,
    "it locks every row until the migration ends",
    "Change the rows in batches, outside a migration.",
  ],
  [
    /^(?:vacuum (?:full|\(.*full.*\))|cluster|reindex \w+(?! concurrently)|lock(?: table)?)( \S+|$)/,
    "it locks the table until it ends",
    "Do it by hand in a quiet hour, or concurrently where Postgres allows.",
  ],
];

const CREATES =
  /^create (?:or replace )?(?:unlogged |temp |temporary )?(?:table|(?:materialized )?view|type|domain|sequence) (?:if not exists )?([^ (]+)/;
const ALTERS_TABLE = /^alter table (?:if exists )?(?:only )?(\S+) (.*)/;

/** In lowercase with single spaces, and with no comment or text. A quoted name stays one word. */
const normalised = (statement: string): string =>
  skeletonOf(statement)
    .replace(/_+/g, (blank, at: number) => {
      const original = statement.slice(at, at + blank.length);
      return original.startsWith('"') ? original.replace(/\W/g, "") : blank;
    })
    .toLowerCase()
    .replace(/\s+/g, " ")
    .replace(/\bpublic\./g, "")
    .trim();

/** The statements of a script, and those inside its `do` blocks. */
const flattened = (script: string): string[] =>
  splitStatements(script).flatMap((statement) => {
    const body = /^do\b/.test(normalised(statement)) && /(\$\w*\$)([^]*)\1/.exec(statement)?.[2];
    return body
      ? flattened(body).map((inner) =>
          inner.replace(
            /^[^]*?\b(begin|then|else|loop)\s+(?=(alter|drop|create|update|delete|truncate)\b)/i,
            "",
          ),
        )
      : [statement];
  });

const actionsIn = (list: string): string[] => {
  let depth = 0;
  const marked = list.replace(/[(),]/g, (mark) => {
    depth += Number(mark === "(") - Number(mark === ")");
    return mark === "," && depth === 0 ? ";" : mark;
  });
  return marked.split(";").map((action) => action.trim());
};

/** A column may be called `serial` or `unique`, which the rules would take for keywords. */
const withPlainName = (action: string): string =>
  action.replace(
    /^add (?:column (?:if not exists )?\S+|(?!constraint |check\b|unique\b|primary |foreign |exclude\b)\S+)/,
    "add column x",
  );

/**
 * Gives a check for the new migrations, one after another. No release uses what one of them has made,
 * unless it is among the `existing` tables.
 */
export const hazardFinder = (
  existing: readonly string[] = [],
): ((statements: readonly string[], isOneTransaction?: boolean) => Hazard[]) => {
  const fresh = new Set<string>();

  const ofAction = (table: string, action: string, unchecked: Set<string>): Rule[] => {
    const [, verb, name = ""] =
      /^(\w+) (?:column |constraint )?(?:if (?:not )?exists )?(\S+)/.exec(action) ?? [];
    // An insert of the release before needs a new column to be null or to have a default.
    const isOfNew =
      fresh.has(`${table}.${name}`) &&
      !/set not null|drop default|set default null|^validate/.test(action);
    if (verb === "add" && !action.includes("if not exists")) fresh.add(`${table}.${name}`);
    if (action.endsWith(" not valid")) unchecked.add(name);
    const text =
      verb === "validate" && unchecked.has(name)
        ? "validate constraint in the same migration"
        : withPlainName(action);
    return verb !== "add" && isOfNew
      ? []
      : ACTIONS.filter(([pattern]) => pattern.test(text)).slice(0, 1);
  };

  const ofStatement = (text: string, unchecked: Set<string>): Rule[] => {
    const made = CREATES.exec(text)?.[1];
    if (made && !existing.includes(made)) fresh.add(made);
    const [, table, actions] = ALTERS_TABLE.exec(text) ?? [];
    if (table !== undefined && actions !== undefined)
      return fresh.has(table)
        ? []
        : actionsIn(actions).flatMap((action) => ofAction(table, action, unchecked));
    return STATEMENTS.filter(([pattern]) =>
      pattern
        .exec(text)?.[1]
        ?.trim()
        .split(/ ?, ?/)
        .some((name) => !fresh.has(name)),
    );
  };

  return (statements, isOneTransaction = true) => {
    const unchecked = new Set<string>();
    return statements
      .flatMap(flattened)
      .flatMap((statement) =>
        ofStatement(normalised(statement), isOneTransaction ? unchecked : new Set()).map(
          ([, harm, safeWay]) => ({ statement, harm, safeWay }),
        ),
      );
  };
};

/** The tables, views and types that these statements make. */
export const namesMadeBy = (statements: readonly string[]): string[] =>
  statements
    .flatMap(flattened)
    .flatMap((statement) => CREATES.exec(normalised(statement))?.[1] ?? []);
