export {
  type Client,
  type ClientError,
  type ClientOptions,
  createClient,
  type Reply,
} from "./client";
export type { Arguments } from "./request";
