import { randomBytes } from "node:crypto";

export const webhookEnv = ({ url }) => ({
  ORDER_WEBHOOK_URL: `${url}/hook`,
  ORDER_WEBHOOK_SECRET: `whsec_${randomBytes(24).toString("base64")}`,
});

export const orderOf = (...skus: string[]) => ({
  items: skus.map((sku) => ({ sku, quantity: 1 })),
});
