import type { Seed } from "../../database";
import { menuRepository } from "./repository";

export const menuSeed: Seed = {
  name: "menus",
  load: (session) =>
    menuRepository(session).save("morning", { name: "Morning", skus: ["ASSAM", "SENCHA"] }),
};
