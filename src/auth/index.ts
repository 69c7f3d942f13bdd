export { type Auth, type AuthConfig, createAuth, tokenCommand } from "./auth";
