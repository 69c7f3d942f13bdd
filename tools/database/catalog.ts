import type { PGlite } from "@electric-sql/pglite";

export interface Column {
  readonly name: string;
  /** As a definition has it, such as `character varying(20)[]`. */
  readonly declared: string;
  /** The name of the type that is left once arrays and domains are looked through. */
  readonly base: string;
  /** What that type has in parentheses. */
  readonly sizes: number[];
  readonly labels: string[] | null;
  readonly isArray: boolean;
  /** Whether `pg` knows the type as it is declared. */
  readonly isBuiltIn: boolean;
  readonly nullable: boolean;
  readonly fallback: string | null;
  readonly hasDefault: boolean;
  readonly isComputed: boolean;
  readonly isIdentityByDefault: boolean;
  readonly comment: string | null;
  readonly domainChecks: string[];
}

export interface Constraint {
  readonly name: string;
  readonly kind: string;
  readonly definition: string;
  readonly columns: string[];
  readonly parent: string | null;
  readonly parentColumns: string[];
}

export interface Table {
  /** As SQL, in quotes where it needs them. */
  readonly sql: string;
  readonly name: string;
  readonly isView: boolean;
  readonly columns: Column[];
  readonly constraints: Constraint[];
  /** The columns of each B-tree index that serves every row. An expression is null. */
  readonly indexes: (string | null)[][];
  /** The conditions of its row security policies. */
  readonly policies: string[];
  /** It has row security, and no policy for writes. */
  readonly isClosedToWrites: boolean;
  readonly comment: string | null;
}

export const USER_SCHEMA = "nspname !~ '^(pg_|information_schema$|pgboss$)'";

const namesOf = (table: string, numbers: string): string => `array(
  select attname::text from unnest(${numbers}) with ordinality as listed (number, place)
  join pg_attribute on attrelid = ${table} and attnum = number order by place)`;

const COLUMNS = `
  select attname as name, format_type(atttypid, atttypmod) as declared, base.typname as base,
    array(select found[1]::int from regexp_matches(format_type(base.oid, layers.typmod), '[(,](-?\\d+)', 'g') found) as sizes,
    (select array_agg(enumlabel::text order by enumsortorder) from pg_enum where enumtypid = base.oid) as labels,
    layers.is_array as "isArray", atttypid < 10000 as "isBuiltIn", not (attnotnull or layers.not_null) as nullable,
    pg_get_expr(adbin, adrelid) as fallback, atthasdef or attidentity <> '' or layers.has_default as "hasDefault",
    attidentity <> '' or attgenerated <> '' as "isComputed", attidentity = 'd' as "isIdentityByDefault", col_description(attrelid, attnum) as comment,
    array(select conname from pg_constraint where contypid = atttypid) as "domainChecks"
  from pg_attribute left join pg_attrdef on adrelid = attrelid and adnum = attnum,
    lateral (
      with recursive layer (type, typmod, is_array, not_null, has_default, depth) as (
        select atttypid, atttypmod, false, false, false, 0
        union all
        select case typtype when 'd' then typbasetype else typelem end, greatest(typmod, typtypmod),
          is_array or typtype <> 'd', not_null or (typnotnull and not is_array), has_default or typdefault is not null, depth + 1
        from layer join pg_type on oid = type where typtype = 'd' or typcategory = 'A'
      ) select * from layer order by depth desc limit 1
    ) layers join pg_type base on base.oid = layers.type
  where attrelid = class.oid and attnum > 0 and not attisdropped order by attnum`;

const CONSTRAINTS = `
  select conname as name, contype as kind, pg_get_constraintdef(oid, true) as definition,
    ${namesOf("conrelid", "conkey")} as columns, nullif(confrelid, 0)::regclass::text as parent,
    ${namesOf("confrelid", "confkey")} as "parentColumns"
  from pg_constraint where conrelid = class.oid and contype in ('p', 'u', 'c', 'f', 'x') and conparentid = 0 order by oid`;

const INDEXES = `
  select to_json(array(
    select attname from unnest(indkey::int2[]) with ordinality as listed (number, place)
    left join pg_attribute on attrelid = indrelid and attnum = number where place <= indnkeyatts order by place))
  from pg_index join pg_class index on index.oid = indexrelid join pg_am on pg_am.oid = relam
  where indrelid = class.oid and amname = 'btree'
    and coalesce(pg_get_expr(indpred, indrelid) ~* '^\\(\\w*delete\\w* is null\\)$|^\\(\\w+ is not null\\)$', true) order by indexrelid`;

/** Gives one row for each table, whose column `table` is its JSON. */
export const TABLES = `
  select json_build_object(
    'sql', class.oid::regclass::text, 'isView', relkind in ('v', 'm'),
    'name', case when pg_table_is_visible(class.oid) then '' else nspname || '.' end || relname,
    'columns', array(select to_json(each) from (${COLUMNS}) each),
    'constraints', array(select to_json(each) from (${CONSTRAINTS}) each),
    'indexes', array(${INDEXES}), 'comment', obj_description(class.oid, 'pg_class'),
    'isClosedToWrites', relrowsecurity and not exists (select from pg_policy where polrelid = class.oid and polcmd <> 'r'),
    'policies', array(select concat(pg_get_expr(polqual, polrelid), ' ', pg_get_expr(polwithcheck, polrelid)) from pg_policy where polrelid = class.oid)
  ) as table
  from pg_class class join pg_namespace on pg_namespace.oid = relnamespace
  where relkind in ('r', 'p', 'v', 'm') and ${USER_SCHEMA} order by class.oid`;

const ONE_OF =
  /^CHECK \(\(?[\w"]+(?:::text)? = ANY \(ARRAY\[((?:'(?:[^']|'')*'(?:::[a-z ]+)+(?:, )?)+)\](?:::text\[\])?\)\)?\)$/;

/** A check such as `status in ('a', 'b')` gives a text column the labels that an enum would. */
export const withCheckedLabels = (table: Table): Table => ({
  ...table,
  columns: table.columns.map((column) => {
    const list = table.constraints
      .filter(({ columns }) => columns.join() === column.name)
      .map(({ definition }) => ONE_OF.exec(definition)?.[1])
      .find(Boolean);
    if (!list || !/^(text|varchar)$/.test(column.base) || column.isArray) return column;
    const labels = [...list.matchAll(/'((?:[^']|'')*)'/g)].map(([, text = ""]) =>
      text.replaceAll("''", "'"),
    );
    return { ...column, labels };
  }),
});

export const tablesIn = async (database: PGlite): Promise<Table[]> =>
  (await database.query<{ table: Table }>(TABLES)).rows.map(({ table }) =>
    withCheckedLabels(table),
  );
