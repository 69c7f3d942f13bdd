import { readdirSync } from "node:fs";
import js from "@eslint/js";
import { createNodeResolver, importX } from "eslint-plugin-import-x";
import { defineConfig } from "eslint/config";
import typescript from "typescript-eslint";

const folders = (path) =>
  readdirSync(new URL(path, import.meta.url), { withFileTypes: true, recursive: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => ({ name: entry.name, parent: entry.parentPath.split(/[\\/]/).at(-1) }));
const inside = (parent) =>
  folders("src")
    .filter((folder) => folder.parent === parent)
    .map(({ name }) => name);

// Each layer imports only from those before it. Any other folder in src/ is an optional part.
const below = [["errors", "logging", "codec"], ["setup"], ["http"], ["client"]];
const above = [["features"], ["init"], ["app.ts", "commands.ts", "shutdown.ts", "index.ts"]];
const parts = inside("src").filter((name) => ![...below, ...above].flat().includes(name));
const layers = [...below, parts, ...above].map((layer) => layer.map((name) => `src/${name}`));

const zones = [
  ...layers
    .map((target, index) => ({ target, from: layers.slice(index + 1).flat() }))
    .filter(({ target, from }) => target.length > 0 && from.length > 0),
  ...parts.map((part) => ({
    target: [...above.flat(), ...parts.filter((other) => other !== part)].map(
      (name) => `src/${name}`,
    ),
    from: `src/${part}/internal`,
    message: "What is in internal/ may change in any update. Import from the folder's index.",
  })),
  {
    target: above.flat().map((name) => `src/${name}`),
    from: ["conditions", "guard", "line", "room"].map((name) => `src/http/serve/${name}.ts`),
    message: "This file may change in any update. Import from src/http.",
  },
  ...inside("features").map((name) => ({
    target: `src/features/${name}`,
    from: "src/features",
    except: [
      `./${name}`,
      ...inside("features").flatMap((other) => [`./${other}/contract.ts`, `./${other}/tables.ts`]),
    ],
    message:
      "Of another feature, import only contract.ts and tables.ts. For its behaviour, declare a type that wire() fills.",
  })),
];

const onlyImports = (allowed, message, allowTypeImports = false) => ({
  "no-restricted-imports": [
    "error",
    { patterns: [{ regex: `^(?!(${allowed})$)`, message, allowTypeImports }] },
  ],
});

/** A `TaskEither` does nothing until it is run, and the compiler accepts one that is dropped. */
const runTasks = {
  create: (context) => {
    const check = (node) => {
      const type = context.sourceCode.parserServices.getTypeAtLocation(node);
      if (type.getSymbol()?.name === "TaskEither")
        context.report({
          node,
          message:
            "This TaskEither is never run. Write `await unwrap(…)`, or make it a step of a pipe (docs/fp-ts.md).",
        });
    };
    return {
      AwaitExpression: ({ argument }) => check(argument),
      "ExpressionStatement > CallExpression": check,
    };
  },
};

const TESTS = ["**/*.test.ts", "test/**"];

export default defineConfig(
  { ignores: ["**/dist/", "coverage/", ".data/", "tools/.commands.cjs"] },
  js.configs.recommended,
  typescript.configs.strictTypeChecked,
  {
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      eqeqeq: "error",
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "@typescript-eslint/no-confusing-void-expression": "off",
      "@typescript-eslint/no-meaningless-void-operator": "off",
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_" }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
    },
  },
  {
    files: ["src/**/*.ts"],
    ignores: TESTS,
    plugins: { "import-x": importX, local: { rules: { "run-tasks": runTasks } } },
    settings: {
      "import-x/extensions": [".ts"],
      "import-x/resolver-next": [createNodeResolver({ extensions: [".ts", ".js", ".json"] })],
    },
    rules: {
      "no-console": "error",
      "local/run-tasks": "error",
      "import-x/no-cycle": ["error", { ignoreExternal: true }],
      "import-x/no-restricted-paths": ["error", { zones }],
    },
  },
  {
    files: ["src/features/*/{domain,service,repository}.ts"],
    rules: {
      "no-restricted-syntax": [
        "error",
        {
          // A repository's `query` takes an async callback, and catches what that throws.
          selector:
            ":matches(:function[async=true], AwaitExpression, ThrowStatement, TryStatement):not(CallExpression[callee.name='query'] *)",
          message:
            "Return an Either or a TaskEither here. Only a handler awaits or throws (docs/fp-ts.md).",
        },
      ],
    },
  },
  {
    files: ["src/features/*/domain.ts"],
    rules: onlyImports(
      "fp-ts/.*|(\\.|\\.\\./[\\w-]+)/contract|../../errors",
      "Domain rules are pure.",
    ),
  },
  {
    files: ["src/**/contract.ts", "src/{codec,client,http/declare}/*.ts"],
    ignores: TESTS,
    rules: onlyImports(
      "(fp-ts|io-ts|ajv-formats).*|\\./\\w+|.*/(codec|errors|contract|declare/\\w+|endpoint|etag|problem|page)",
      "This file is bundled for browsers too.",
      true,
    ),
  },
  {
    files: [...TESTS, "**/*.mjs"],
    extends: [typescript.configs.disableTypeChecked],
    rules: {
      "no-undef": "off",
      "@typescript-eslint/explicit-module-boundary-types": "off",
      "@typescript-eslint/no-non-null-assertion": "off",
    },
  },
);
