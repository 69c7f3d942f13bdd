export { type ClientCredentials, clientCredentials } from "./clientCredentials";
export * from "./contract";
export { callersToken, type Credentials, fixedKey, tokenFile } from "./credentials";
export { fakePeer, on } from "./fake";
export { createPeer, type Peer, type PeerConfig } from "./peer";
export { PeerError } from "./PeerError";
