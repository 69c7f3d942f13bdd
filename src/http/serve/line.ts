import { type AppError, UnavailableError } from "../../errors";
import { currentContext, type Demand, withContext } from "../../logging";

// Shares something scarce between routes. docs/overload.md gives the rule in words.

/** Returns what was taken, or all of it but `kept`. */
export type Leave = (kept?: number) => void;

export interface Line {
  /** Waits for `size` of the capacity. A refusal is a 503. */
  readonly enter: (size?: number, demand?: Demand) => Promise<Leave>;
  readonly waiting: () => number;
}

interface Options {
  /** Completes "There is too little …". */
  readonly resource: string;
  readonly capacity: number;
  /** Without it, only the request's own timeout ends a wait in a lane that is not growing. */
  readonly maxWaitMs?: number;
  /** How long a request may wait in a lane that is growing. */
  readonly patienceMs?: number;
  /** For a line in which waiting itself has a cost. Past it, only an empty lane takes one more. */
  readonly maxWaiting?: number;
}

interface Waiter {
  readonly size: number;
  readonly since: number;
  readonly demand: Demand | undefined;
  /** Its handler has done nothing yet that could be left half done. */
  readonly isFirstStep: boolean;
  readonly admit: (leave: Leave) => void;
  readonly refuse: (error: AppError) => void;
}

/** The work of one route, oldest first. */
interface Lane {
  waiters: Waiter[];
  held: number;
  servedAt: number;
  /** How many more have joined than were served, in this tick and in the one before. */
  growth: [now: number, before: number];
  isGrowing: boolean;
}

const TICK_MS = 250;
const NEWEST_FIRST_AFTER_MS = 500;

/** The newest has the best chance that its client still waits when the answer is ready. */
const nextOf = ({ waiters, isGrowing }: Lane): Waiter | undefined => {
  const [oldest] = waiters;
  const isOverloaded =
    isGrowing && oldest?.demand && performance.now() - oldest.since > NEWEST_FIRST_AFTER_MS;
  return waiters.find(({ demand }) => demand?.hasBegun) ?? (isOverloaded ? waiters.at(-1) : oldest);
};

export const createLine = ({
  resource,
  capacity,
  maxWaitMs = Infinity,
  patienceMs = 1000,
  maxWaiting = Infinity,
}: Options): Line => {
  const lanes = new Map<string | undefined, Lane>();
  const spare = Math.round(capacity / 10);
  let used = 0;
  let ticker: NodeJS.Timeout | undefined;

  // Made once: an overloaded process has no time for stack traces.
  const options = { code: "overloaded", headers: { "retry-after": "1" } };
  const overloaded = new UnavailableError(`There is too little ${resource}.`, options);
  overloaded.stack = undefined;

  const laneOf = (route: string | undefined): Lane => {
    const known = lanes.get(route);
    if (known) return known;
    const lane: Lane = { waiters: [], held: 0, servedAt: 0, growth: [0, 0], isGrowing: false };
    lanes.set(route, lane);
    return lane;
  };

  /** The last tenth is kept for routes that hold nothing, so a slow route cannot shut them out. */
  const fits = (lane: Lane, size: number): boolean =>
    used === 0 || used + size <= capacity - (lane.held > 0 ? spare : 0);

  const take = (lane: Lane, size: number): Leave => {
    let held = 0;
    const hold = (amount: number): void => {
      used += amount - held;
      lane.held += amount - held;
      held = amount;
    };
    hold(size);
    return (kept = 0) => {
      hold(Math.min(kept, held));
      while (serveOne());
    };
  };

  /** The lane that holds the least goes first, and of equals the one that was served longest ago. */
  const serveOne = (): boolean => {
    let lane: Lane | undefined;
    for (const each of lanes.values())
      if (
        each.waiters.length > 0 &&
        (!lane || (each.held - lane.held || each.servedAt - lane.servedAt) < 0)
      )
        lane = each;
    const waiter = lane && nextOf(lane);
    if (!lane || !waiter || !fits(lane, waiter.size)) return false;
    lane.waiters.splice(lane.waiters.indexOf(waiter), 1);
    lane.growth[0]--;
    lane.servedAt = performance.now();
    if (isPointless(waiter)) waiter.refuse(overloaded);
    else waiter.admit(take(lane, waiter.size));
    return true;
  };

  const isPointless = ({ demand, isFirstStep }: Waiter): boolean =>
    isFirstStep && demand?.isAbandoned === true;

  const mustGo = (lane: Lane, waiter: Waiter, now: number): boolean => {
    const { since, demand } = waiter;
    // Work that has begun waits for as long as its lane moves.
    if (demand?.hasBegun) return now - Math.max(since, lane.servedAt) > maxWaitMs;
    const isLate = demand !== undefined && lane.isGrowing && now - since > patienceMs;
    return isLate || isPointless(waiter) || now - since > maxWaitMs;
  };

  const waiting = (): number =>
    [...lanes.values()].reduce((count, { waiters }) => count + waiters.length, 0);

  const tick = (): void => {
    const now = performance.now();
    for (const lane of lanes.values()) {
      const [latest, before] = lane.growth;
      lane.isGrowing = latest + before > 0;
      lane.growth = [0, latest];
      const going = new Set(lane.waiters.filter((waiter) => mustGo(lane, waiter, now)));
      lane.waiters = lane.waiters.filter((waiter) => !going.has(waiter));
      for (const { refuse } of going) refuse(overloaded);
    }
    while (serveOne());
    ticker = waiting() > 0 ? ticker?.refresh() : undefined;
  };

  return {
    waiting,
    enter: (size = 1, demand = currentContext()?.demand) => {
      const lane = laneOf(demand?.route);
      if (lane.waiters.length === 0 && fits(lane, size)) return Promise.resolve(take(lane, size));
      if (lane.waiters.length > 0 && waiting() >= maxWaiting) return Promise.reject(overloaded);
      const isFirstStep = !demand?.hasBegun && !demand?.hasWaited;
      lane.growth[0]++;
      ticker ??= withContext(undefined, () => setTimeout(tick, TICK_MS));
      return new Promise((admit, refuse) =>
        lane.waiters.push({ size, since: performance.now(), demand, isFirstStep, admit, refuse }),
      );
    },
  };
};
