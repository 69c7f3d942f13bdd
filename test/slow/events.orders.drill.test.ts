import { Console } from "node:console";
import { runEventsDrill } from "../support/events.orders.drill";

test("events survive refused logins, failed commits, an outage and a kill, in both directions", async () => {
  const faults = await runEventsDrill();
  new Console(process.stdout).table(faults);
  expect(Object.entries(faults).filter(([, count]) => count !== 0)).toEqual([]);
}, 240_000);
