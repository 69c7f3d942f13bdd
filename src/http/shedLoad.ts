import type { RequestHandler } from "express";
import { UnavailableError } from "../errors";
import { isProbe } from "./health";

/** Past the limit, a quick refusal serves callers better than a queue that times out. */
export const shedLoad = (maxInFlight: number): RequestHandler => {
  // Made once: an overloaded process has no time for stack traces.
  const overloaded = new UnavailableError(`More than ${maxInFlight} requests are in flight.`, {
    code: "overloaded",
    headers: { "retry-after": "1" },
  });
  overloaded.stack = undefined;

  let inFlight = 0;
  const release = (): void => void inFlight--;
  return (req, res, next) => {
    if (inFlight >= maxInFlight && !isProbe(req)) return next(overloaded);
    inFlight++;
    res.on("close", release);
    next();
  };
};
