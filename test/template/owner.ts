import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { readTree } from "../../tools/template/tree";
import { commit, edit, just, read, run } from "./support";

/** Grows a service as its owner would, and gives a check that all of that work is still there. */
export const grow = (service: string) => {
  const own: [string, string][] = [];
  const write = (path: string, text: string) => {
    mkdirSync(dirname(join(service, path)), { recursive: true });
    writeFileSync(join(service, path), text);
    own.push([path, text]);
  };
  /** Puts the owner's lines before the first match. */
  const insert = (path: string, before: string | RegExp, lines: string) => {
    edit(service, path, before, `${lines}\n$&`);
    own.push([path, lines]);
  };

  just(service, "feature", "invoices");
  own.push(
    ["src/init/wire.ts", "...invoiceRoutes(invoices)"],
    ["test/invoices.test.ts", read(service, "test/invoices.test.ts")],
  );
  write(
    "src/region.ts",
    'import type { RequestHandler } from "express";\n\nexport const nameRegion =\n  (region: string): RequestHandler =>\n  (_req, res, next) => {\n    res.set("x-region", region);\n    next();\n  };\n',
  );
  write(
    "docs/runbooks/telemetry.md",
    "# Telemetry\n\nWhen `METRICS_PORT` is silent, restart `/orders`.\n",
  );
  write(
    "test/region.test.ts",
    'import { startApp } from "./support/service";\n\ntest("the region is named", async () => {\n  expect((await (await startApp()).get("/x")).headers.get("x-region")).toBe("eu");\n});\n',
  );
  insert("src/app.ts", "\n/** Every middleware", 'import { nameRegion } from "./region";');
  insert("src/app.ts", "  app.use(http.securityHeaders", "  app.use(nameRegion(config.region));");
  insert(
    "src/init/env.ts",
    "} satisfies",
    '  REGION: { codec: text, default: "eu", description: "Where it runs." },',
  );
  insert("src/init/config.ts", "});\n\nexport const decodeConfig", "  region: env.REGION,");
  insert("src/init/index.ts", "}\n\nexport interface Dependencies", "  readonly region: string;");
  insert(
    "README.md",
    "## Limits",
    "## On call\n\nOur dashboards scrape `METRICS_PORT`, and watch `/profiles`.\n",
  );
  insert("Justfile", "# Format the code", "# Page whoever is on call\npage:\n    echo help\n");
  run(
    service,
    "npm",
    "install",
    "--package-lock-only",
    "--ignore-scripts",
    "--prefer-offline",
    "is-number@7",
  );
  edit(service, "knip.json", '"swagger-ui-dist"', '$&, "is-number"');
  own.push(["package.json", '"is-number"'], ["package-lock.json", "node_modules/is-number"]);
  just(service, "generate");
  commit(service);

  return (tree = readTree(service)) =>
    own.filter(([path, text]) => !tree.get(path)?.includes(text));
};
