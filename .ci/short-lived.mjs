import { setFlagsFromString } from "node:v8";

// The template's suite starts hundreds of compilers, each of which ends within seconds. V8's top
// tiers cost those a third of their CPU time, and NODE_OPTIONS does not accept these two flags.
if (parseInt(process.versions.node) >= 24) setFlagsFromString("--no-turbofan --liftoff-only");
