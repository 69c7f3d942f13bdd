import { setTimeout as sleep } from "node:timers/promises";

/** Waits for a condition, and gives its first truthy value. */
export const until = async <A>(condition: () => A | Promise<A>, timeoutMs = 30_000) => {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(15)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`Gave up waiting for: ${condition}`);
};

export const times = <A>(count: number, run: (index: number) => Promise<A>) =>
  Promise.all(Array.from({ length: count }, (_, index) => run(index)));
