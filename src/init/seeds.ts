import type { Seed } from "../database";
import { menuSeed } from "../features/menus/seed";
import { productSeed } from "../features/products/seed";

/** `just seed` loads those that the development database has not had, in this order. */
export const seeds: readonly Seed[] = [productSeed, menuSeed];
