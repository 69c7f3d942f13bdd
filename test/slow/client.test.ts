import { globSync } from "node:fs";
import { buildSync } from "esbuild";
import { group } from "../../src/http";
import { openPage } from "../support/browser";
import { echoRoutes } from "../support/echoRoutes";
import { startFakeServer } from "../support/fakeServer";
import { startApp } from "../support/service";

test("the client and every contract run in a browser, with no server code", async () => {
  const contracts = globSync("src/**/contract.ts").map(
    (path, index) => `export * as contract${index} from "./${path}";`,
  );
  const { outputFiles, metafile } = buildSync({
    stdin: {
      contents: `export * from "./src/client"; export * from "./test/support/echo"; ${contracts.join("")}`,
      resolveDir: ".",
    },
    bundle: true,
    platform: "browser",
    globalName: "api",
    write: false,
    metafile: true,
  });
  const packages = Object.keys(metafile.inputs).flatMap(
    (path) => /node_modules\/([^/]+)/.exec(path)?.[1] ?? [],
  );
  expect(
    packages.filter((name) => !/^(ajv-formats|eventsource-parser|fp-ts|io-ts)$/.test(name)),
  ).toEqual([]);

  const site = await startFakeServer((_request, res) =>
    res.writeHead(200, { "content-type": "text/html; charset=utf-8" }).end("<p>"),
  );
  const setTotal = (_req, res, next) => (res.set("x-total", "7"), next());
  const service = await startApp({
    env: { CORS_ORIGINS: site.url },
    overrides: { routes: group({ use: [setTotal] }, echoRoutes) },
  });
  const { page } = await openPage();
  await page.goto(site.url);
  await page.addScriptTag({ content: outputFiles[0].text });
  const call = (text: string) =>
    `api.createClient({ baseUrl: "${service.url}" }).call(api.echo, { body: { text: "${text}" } })()`;
  expect(await page.evaluate(call("Zoë"))).toEqual({ _tag: "Right", right: { text: "Zoë" } });
  expect(await page.evaluate(`${call("")}.then(({ left }) => left.problem.code)`)).toBe(
    "invalid_request",
  );
  expect(await page.evaluate(`${call("")}.then(({ left }) => left.headers.get("x-total"))`)).toBe(
    "7",
  );
});
