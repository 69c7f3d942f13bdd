import { type Field, refuse, type Role, when } from "./model";
import { type Choices, looksLikeOwner, looksLikeTenant } from "./roles";

/** What the service writes in a column that has no default, as source text. */
const fallbackFor = ({ column, type }: Field): string =>
  type === "boolean"
    ? "false"
    : refuse(
        `The column ${column} looks like a privilege, so clients may not set it, but it has no default. Give it one, or pass --expose ${column}.`,
      );

/** Changes a field as its role demands. `hasDefault` is true where Postgres fills the column. */
export const withRole = (
  field: Field,
  role: Role,
  { isKey, hasDefault = false }: { isKey: boolean; hasDefault?: boolean },
): Field => {
  const [isRequired, closed] = [
    field.input === "required",
    { ...field, role, input: "none" } as const,
  ];
  switch (role.kind) {
    case "plain":
      return field;
    case "secret":
      if (isKey)
        refuse(
          `The key ${field.column} looks like a secret, and would be in every path. If it is none, pass --expose ${field.column}.`,
        );
      return { ...field, role, isHidden: true, input: isRequired ? "required" : "none" };
    case "privilege":
      if (isKey && !isRequired) return field;
      return { ...closed, onInsert: isRequired ? fallbackFor(field) : undefined };
    case "created":
    case "updated":
      return isKey ? field : { ...closed, onInsert: hasDefault ? undefined : "new Date()" };
    case "deleted":
      if (field.type === "Date" && !field.nullable) return field;
      return {
        ...closed,
        isHidden: true,
        onInsert: field.type === "boolean" && !hasDefault ? "false" : undefined,
      };
    case "confined":
      if (!/^(string|number)$/.test(field.type) || field.stored)
        refuse(`The column ${field.column} cannot hold a claim, which is text or an integer.`);
      return { ...closed, isHidden: role.claim !== "sub" && !isKey };
  }
};

const noteFor = ({ column, role, input }: Field): string[] => {
  const undo = `To overrule this: --expose ${column}`;
  switch (role?.kind) {
    case "secret":
      return [
        `${column} is taken for a secret, so it is in no response, filter or path. ${input === "none" ? "No request can set it." : "It is required, so a POST sets it, and it is stored as it is sent."} ${undo}`,
      ];
    case "privilege":
      return [`${column} is taken for a privilege, so no request can set it. ${undo}`];
    case "deleted":
      return [`DELETE only sets ${column}, and such rows are gone from every route. ${undo}`];
    case "confined":
      return [
        `${column} is set from the token's claim ${role.claim}, and a caller reaches only the rows that have theirs.`,
      ];
    default:
      return [];
  }
};

export const heldBack = (fields: readonly Field[]): string[] => fields.flatMap(noteFor);

/** The options that would tie rows to their callers, if the table seems to need one and has none. */
export const missingConfinement = (
  fields: readonly Field[],
  policies: readonly string[] = [],
): Choices[] => {
  if (fields.some(({ role }) => role?.kind === "confined")) return [];
  const inPolicy = (column: string): boolean =>
    policies.some((text) => text.split(/\W+/).includes(column));
  return fields
    .filter(({ type, stored }) => /^(string|number)$/.test(type) && !stored)
    .flatMap(({ column }): Choices[] => {
      if (looksLikeTenant(column)) return [{ tenant: `${column}=${column}` }];
      return looksLikeOwner(column) || inPolicy(column) ? [{ owner: column }] : [];
    });
};

export const asOption = ({ owner, tenant }: Choices): string =>
  when(owner, `--owner ${String(owner)}`) + when(tenant, `--tenant ${String(tenant)}`);
