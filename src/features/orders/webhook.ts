import { createHmac } from "node:crypto";
import * as TE from "fp-ts/TaskEither";
import * as c from "../../codec";
import type { Enqueue, Jobs } from "../../jobs";
import type { Secret } from "../../logging";
import type { Upstream } from "../../upstream";
import { Order } from "./contract";

export interface WebhookConfig {
  readonly url: Secret | undefined;
  readonly secret: Secret | undefined;
}

/** The Standard Webhooks scheme. */
const signedHeaders = (secret: Secret, id: string, body: string): Record<string, string> => {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const key = Buffer.from(secret.reveal().replace(/^whsec_/, ""), "base64");
  const signature = createHmac("sha256", key).update(`${id}.${timestamp}.${body}`).digest("base64");
  return {
    "webhook-id": id,
    "webhook-timestamp": timestamp,
    "webhook-signature": `v1,${signature}`,
  };
};

export const orderWebhook = (
  { url, secret }: WebhookConfig,
  jobs: Jobs,
  receiver: Upstream,
): Enqueue<Order> => {
  if (!url || !secret) return () => () => TE.right(undefined);

  return jobs.define({
    name: "order-placed",
    payload: Order,
    run: (order) => {
      const body = JSON.stringify({
        type: "order.placed",
        timestamp: order.createdAt,
        data: c.encode(Order, order),
      });
      // The same id on every retry and redrive lets the receiver drop a repeat.
      const headers = signedHeaders(secret, `order_placed_${order.id}`, body);
      return receiver({ method: "POST", url: url.reveal(), headers, body, reply: "ignore" });
    },
  });
};
