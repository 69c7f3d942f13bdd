import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { typeErrorsIn } from "./compiler";
import { blocksOf } from "./pages";
import { TEMPLATE } from "./renderings";
import { attempt, copyOfTemplate, read } from "./support";

jest.setTimeout(300_000);

const PATH = "src/features/lesson/lesson.ts";
const [example, ...mistakes] = blocksOf("docs/fp-ts.md", "ts");
const lessonWith = (code: string) =>
  `${example}\nexport const lesson = async (id: string, book: Book, books: Book[]): Promise<unknown> => {\n${code}\nreturn [id, book, books, NotFoundError];\n};\n`;
const errorsIn = (code: string) =>
  typeErrorsIn(new Map(TEMPLATE).set(PATH, lessonWith(code))).join("\n");

test("the example compiles, and each function of the table gives a Result", () => {
  const cells = read(".", "docs/fp-ts.md").match(/(?<=` +\| `)(TE\.|pipe\().*(?=` *\|$)/gm);
  expect(cells).toHaveLength(15);
  expect(errorsIn(`void ([${cells.join()}] satisfies Result<unknown>[]);`)).toBe("");
});

test.each(mistakes.slice(1))("the compiler says what the page says of %j", (mistake) => {
  expect(errorsIn(mistake)).toContain(mistake.split("// ")[1].trim());
});

test("lint names the cure for a task that is awaited or dropped, and for an import of an internal file", () => {
  const copy = copyOfTemplate();
  mkdirSync(join(copy, "src/features/lesson"));
  const internals = 'import "../../peer/internal/peer";\nimport "../../http/serve/line";\n';
  writeFileSync(join(copy, PATH), internals + lessonWith(`${mistakes[0]}take(id);`));
  const { output } = attempt(copy, "node_modules/.bin/eslint", [PATH]);
  expect(output.split(`${mistakes[0].split("// ")[1].trim()} Write \`await unwrap`)).toHaveLength(
    3,
  );
  expect(output.match(/may change in any update/g)).toHaveLength(2);
});
