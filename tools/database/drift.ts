import ts from "typescript";
import { nodesIn } from "../template/syntax";
import type { Column, Table } from "./catalog";
import { typeOfColumn } from "./columnTypes";

const membersOf = (type: ts.Type): readonly ts.Type[] => (type.isUnion() ? type.types : [type]);
const has = (type: ts.Type, flags: ts.TypeFlags): boolean =>
  membersOf(type).some((each) => each.flags & flags);

/** Whether a declared type says no more than a column of that kind keeps to. */
const fits = (checker: ts.TypeChecker, declared: ts.Type, column: Column): boolean => {
  const type = checker.getNonNullableType(declared);
  const item = checker.isArrayType(type) ? type.getNumberIndexType() : undefined;
  const expected = typeOfColumn({ ...column, isArray: false })?.type;
  if (expected === undefined || expected === "unknown") return true;
  if (column.isArray || item)
    return (
      column.isArray && item !== undefined && fits(checker, item, { ...column, isArray: false })
    );

  const words = membersOf(type).flatMap((each) => (each.isStringLiteral() ? [each.value] : []));
  if (column.labels && words.length > 0)
    return words.sort().join() === column.labels.toSorted().join();
  if (column.labels || expected === "string")
    return checker.isTypeAssignableTo(type, checker.getStringType());
  if (expected === "number") return checker.isTypeAssignableTo(type, checker.getNumberType());
  return checker.typeToString(type).replace("Buffer", "Uint8Array").startsWith(expected);
};

const faultOf = (
  checker: ts.TypeChecker,
  declared: ts.Type,
  column: Column | undefined,
  { isView }: Table,
): string | undefined => {
  if (!column) return "there is no such column";
  // Kysely's `ColumnType` holds what is read and what is written apart.
  const side = (name: string): ts.Type[] =>
    membersOf(declared).map((each) => {
      const property = each.getProperty(name);
      return property ? checker.getTypeOfSymbol(property) : each;
    });
  const read = side("__select__");
  if (read.some((type) => has(type, ts.TypeFlags.Unknown))) return undefined;
  const values = membersOf(declared).some((each) => each.getProperty("__select__"))
    ? read
    : [declared];
  if (!values.every((type) => type.flags & ts.TypeFlags.Null || fits(checker, type, column)))
    return `it is ${column.declared}, not ${values.map((type) => checker.typeToString(type)).join(" | ")}`;
  if (isView) return undefined;
  if (column.nullable !== read.some((type) => has(type, ts.TypeFlags.Null)))
    return column.nullable ? "it may be null" : "it is never null";
  const mayBeLeftOut = side("__insert__").some((type) => has(type, ts.TypeFlags.Undefined));
  return mayBeLeftOut && !column.nullable && !column.hasDefault ? "it has no default" : undefined;
};

/** Compares every type called `Tables` with the migrated schema. `@external` exempts a table. */
export const driftOf = (tables: readonly Table[], paths: readonly string[]): string[] => {
  const declaring = paths.filter((path) =>
    /\b(interface|type) \w*Tables\b/.test(ts.sys.readFile(path) ?? ""),
  );
  const options = {
    strict: true,
    module: ts.ModuleKind.Preserve,
    target: ts.ScriptTarget.ES2023,
    lib: ["lib.es2023.d.ts"],
    types: [],
  };
  const program = ts.createProgram(declaring, options);
  const checker = program.getTypeChecker();

  return declaring.flatMap((path) =>
    [program.getSourceFile(path) ?? []]
      .flat()
      .flatMap(nodesIn)
      .filter(
        (node) =>
          (ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node)) &&
          node.name.text.endsWith("Tables"),
      )
      .flatMap((node) => checker.getTypeAtLocation(node).getProperties())
      .filter((symbol) => !symbol.getJsDocTags().some(({ name }) => name === "external"))
      .flatMap((symbol) => {
        const table = tables.find(({ name }) => [name, `public.${name}`].includes(symbol.name));
        if (!table) return [`${path}: ${symbol.name}: no migration makes this table`];
        return checker
          .getTypeOfSymbol(symbol)
          .getProperties()
          .flatMap((property) => {
            const column = table.columns.find(({ name }) => name === property.name);
            const fault = faultOf(checker, checker.getTypeOfSymbol(property), column, table);
            return fault ? [`${path}: ${symbol.name}.${property.name}: ${fault}`] : [];
          });
      }),
  );
};
