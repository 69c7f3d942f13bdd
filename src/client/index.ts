export {
  type Client,
  type ClientError,
  type ClientOptions,
  createClient,
  type Reply,
} from "./client";
export { type AnyArguments, type Arguments, statusesOf, toRequest } from "./request";
