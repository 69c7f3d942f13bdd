import { unwrap } from "../../errors";
import { handle, type Route } from "../../http";
import { getOwnProfile, getProfile } from "./contract";
import type { ProfileService } from "./service";

export const profileRoutes = (profiles: ProfileService): Route[] => [
  handle(getOwnProfile, ({ headers, res }) => {
    // A proxy does not know that this header is a credential, and might share the answer.
    res.set("cache-control", "no-store");
    return unwrap(profiles.findOwn(headers["x-github-token"]));
  }),
  handle(getProfile, ({ params }) => unwrap(profiles.find(params.login))),
];
