import { configureLogging } from "../../src/logging";
import { cleanUp } from "./cleanup";
import { logs } from "./logs";

beforeAll(() =>
  configureLogging({ level: "info", pretty: false }, (line) => logs.push(JSON.parse(line))),
);
afterAll(cleanUp, 120_000);
