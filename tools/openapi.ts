import { writeFileSync } from "node:fs";
import { unwrap } from "../src/errors";
import { openApiDocument } from "../src/http";
import { loadConfig } from "../src/init/config";
import { wire } from "../src/init/wire";

/** `wire()` connects to nothing, so this needs nothing to be running. */
const main = async (file = "openapi.json"): Promise<void> => {
  const config = unwrap(loadConfig());
  const { routes, lifecycle } = await wire(config);
  writeFileSync(file, `${JSON.stringify(openApiDocument(config.api, routes), null, 2)}\n`);
  await lifecycle.stop();
  console.log(`Wrote ${file}`);
};

void main(process.argv[2]);
