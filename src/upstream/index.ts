export type { UpstreamRequest } from "./attempt";
export {
  type ConnectUpstream,
  type Upstream,
  type UpstreamConfig,
  upstreamConnector,
  type UpstreamObserver,
} from "./upstream";
export { type Refusal, retryAfterMs, UpstreamError } from "./UpstreamError";
