import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { format } from "prettier";
import { isSecret } from "../src/codec";
import { variables } from "../src/init/env";
import type { Variable } from "../src/setup/variables";
import { databaseFiles } from "./database/generated";
import { exitOnRefusal } from "./template/system";

const declared: [string, Variable][] = Object.entries(variables);

const withAlternative = (name: string): string => {
  const alternative = new Map(declared).get(name)?.alternative;
  return `\`${name}\`${alternative ? ` or \`${alternative}\`` : ""}`;
};

const describe = ({
  description,
  required,
  requiredInProduction,
  needs,
  codec,
}: Variable): string =>
  [
    description,
    required && "Required.",
    requiredInProduction && "Required in production.",
    needs && `Needs ${needs.map(withAlternative).join(" and ")}.`,
    isSecret(codec) && "May come from a file.",
  ]
    .filter(Boolean)
    .join(" ");

const example = (): string =>
  [
    "# Copy to .env and uncomment what you need. `just generate` writes this from src/init/env.ts.\n",
    ...declared.map(
      ([name, variable]) => `# ${describe(variable)}\n# ${name}=${variable.default ?? ""}\n`,
    ),
  ].join("\n");

const withTable = (page: string): Promise<string> => {
  const rows = declared.map(
    ([name, variable]) =>
      `| \`${name}\` | ${variable.default ? `\`${variable.default}\`` : ""} | ${describe(variable)} |`,
  );
  const table = ["| Variable | Default | Meaning |", "| - | - | - |", ...rows].join("\n");
  return format(
    page.replace(/^\| Variable .*\n(\|.*\n)*/m, () => `${table}\n`),
    { parser: "markdown" },
  );
};

const variableFiles = async (): Promise<Map<string, string>> => {
  const page = "docs/configuration.md";
  return new Map([
    [".env.example", example()],
    [page, await withTable(readFileSync(page, "utf8"))],
  ]);
};

/** Each gives the text that some files should have, by their paths. */
const GENERATORS = [variableFiles, databaseFiles];

const main = async (checkOnly: boolean): Promise<void> => {
  for (const generate of GENERATORS) {
    for (const [path, text] of await generate()) {
      if (existsSync(path) && readFileSync(path, "utf8") === text) continue;
      if (checkOnly) console.error(`${path} does not match its source. Run: just generate`);
      else writeFileSync(path, text);
      process.exitCode = Number(checkOnly);
    }
  }
};

main(process.argv.includes("--check")).catch(exitOnRefusal);
