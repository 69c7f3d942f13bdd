const TOKEN = /"[^"]*"(?:\s*\()?|\$?\w+|\S/g;
const NAME_NUMBER_OR_SIGN = /^(?:"[^"]*"|\$?\d+|[,.*()[\]:<>=!@^~&|+])$/;
const WORDS = new Set(
  `select distinct as from inner left join on where and or not is null true false in any array exists
  between like ilike group order by asc desc limit offset count coalesce text`.split(/\s+/),
);

/**
 * Whether a statement can run twice and leave no trace. Any word that is not listed may be a lock
 * or a function with an effect, and so may a name that is called.
 */
export const onlyReads = (sql: string): boolean =>
  sql.startsWith("select ") &&
  (sql.match(TOKEN) ?? []).every((token) => WORDS.has(token) || NAME_NUMBER_OR_SIGN.test(token));
