import { resolve } from "node:path";
import { createService, renderInto, templateAt } from "./new";
import { exitOnRefusal, Refusal } from "./system";

// The two commands that only the template has. Services of every age run `render` at this path.

const root = resolve(__dirname, "../..");

const main = async ([name, ...args]: string[]): Promise<void> => {
  if (name === "new") return createService(templateAt(root), args);
  if (name === "render") return renderInto(root, args);
  throw new Refusal("Use one of: new, render. The other commands are in tools/cli.ts.");
};

main(process.argv.slice(2)).catch(exitOnRefusal);
