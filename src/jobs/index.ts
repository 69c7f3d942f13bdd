export { discard, listDeadLetters, listRetrying, redrive } from "./deadLetters";
export type { Job } from "./job";
export { createJobs, type Enqueue, type Jobs, type JobsConfig, type JobsObserver } from "./jobs";
