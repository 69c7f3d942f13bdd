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
  [/^drop (?!constraint )/, STILL_USED, LATER],
  [/^rename (?!constraint )|^set schema /, STILL_USED, BESIDE],
  [
    /^alter (column )?\S+ (set data )?type /,
    `${REWRITES}, and the release before expects the old type`,
    BESIDE,
  ],
  [
    /^alter (column )?\S+ set not null/,
    `${SCANS}, and the release before may still write null`,
    "Add `check (… is not null) not valid` once no release writes null, and validate it in a later migration.",
  ],
  [
    /^alter (column )?\S+ drop (default|identity)/,
    "the release before may rely on that default",
    LATER,
  ],
  [
    /^add (constraint \S+ )?(check|foreign key)\b(?!.* not valid$)/,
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
    /^(?:update|delete from) (?:only )?(\S+)(?!.*\bwhere\b)(?: |$)/,
    "it locks every row until the migration ends",
    "Change the rows in batches, outside a migration.",
  ],
  [
    /^(?:vacuum (?:full|\(.*full.*\))|cluster|reindex \w+(?! concurrently)|lock(?: table)?) (\S+)/,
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

/** Gives a check for the new migrations, in their order. No release uses what one of them has made. */
export const hazardFinder = (): ((statements: readonly string[]) => Hazard[]) => {
  const fresh = new Set<string>();
  const rulesFor = (text: string): Rule[] => {
    const [, table, actions] = ALTERS_TABLE.exec(text) ?? [];
    if (table === undefined || actions === undefined)
      return STATEMENTS.filter(([pattern]) =>
        pattern
          .exec(text)?.[1]
          ?.split(/ ?, ?/)
          .some((name) => !fresh.has(name)),
      );
    return actionsIn(fresh.has(table) ? "" : actions).flatMap((action) => {
      const [, verb, column] =
        /^(add|drop|alter|rename) (?:column )?(?:if (?:not )?exists )?(\S+)/.exec(action) ?? [];
      const isOfNewColumn =
        fresh.has(`${table}.${String(column)}`) && !action.includes("set not null");
      if (verb === "add") fresh.add(`${table}.${String(column)}`);
      return verb !== "add" && isOfNewColumn
        ? []
        : ACTIONS.filter(([pattern]) => pattern.test(action)).slice(0, 1);
    });
  };
  return (statements) =>
    statements.flatMap(flattened).flatMap((statement) => {
      const text = normalised(statement);
      fresh.add(CREATES.exec(text)?.[1] ?? "");
      return rulesFor(text).map(([, harm, safeWay]) => ({ statement, harm, safeWay }));
    });
};
