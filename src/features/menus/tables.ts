// `just generate` writes this file from the migrations. To keep it by hand, delete this line.
import { withFields } from "../../database";

export interface Tables {
  menus: {
    slug: string;
    name: string;
  };
  menu_items: {
    menu_slug: string;
    sku: string;
  };
}

/** @public */
export const tables = withFields<Tables>()({
  menu_slug: "menuSlug",
});
