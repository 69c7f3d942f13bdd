import { resolve } from "node:path";
import { addFeature } from "./feature";
import { createService, renderInto, templateAt } from "./new";
import { remove } from "./remove";
import { rename } from "./rename";
import { exitOnRefusal, Refusal } from "./system";
import { updateTemplate } from "./update";

const root = resolve(__dirname, "../..");

const commands: Record<string, ((args: string[]) => Promise<void>) | undefined> = {
  new: (args) => createService(templateAt(root), args),
  render: (args) => renderInto(root, args),
  rename: (args) => rename(root, args),
  remove: (args) => remove(root, args),
  feature: (args) => addFeature(root, args),
  update: (args) => updateTemplate(root, args),
};

const main = async ([name = "", ...args]: string[]): Promise<void> => {
  const command = commands[name];
  if (!command) throw new Refusal(`Use one of: ${Object.keys(commands).join(", ")}.`);
  await command(args);
};

main(process.argv.slice(2)).catch(exitOnRefusal);
