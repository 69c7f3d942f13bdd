import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";

const CALLERS = 64;
const JSON_TYPE = { "content-type": "application/json" };

/** An identity provider on loopback, so that the service runs as in production. */
export const startProvider = async () => {
  const { publicKey, privateKey } = await generateKeyPair("RS256");
  const jwks = JSON.stringify({ keys: [await exportJWK(publicKey)] });
  const server = createServer((_req, res) => res.end(jwks)).listen(0, "127.0.0.1");
  await once(server.unref(), "listening");
  return {
    env: {
      AUTH_JWKS_URL: `http://127.0.0.1:${server.address().port}`,
      AUTH_ISSUER: "bench",
      AUTH_AUDIENCE: "bench",
    },
    sign: (sub) =>
      new SignJWT({
        sub,
        iss: "bench",
        aud: "bench",
        scope: "products:write orders:write orders:read",
      })
        .setProtectedHeader({ alg: "RS256" })
        .setExpirationTime("1h")
        .sign(privateKey),
  };
};

const send = (url, { path, ...init }) => fetch(url + path, init);

/** One order for each of many callers, so that no row of the rate limit is fought over. */
const orderReads = async (url, { sign }) => {
  const requests = [];
  for (let caller = 0; caller < CALLERS; caller++) {
    const headers = { authorization: `Bearer ${await sign(`caller-${caller}`)}` };
    const post = async (path, json) =>
      (
        await send(url, {
          method: "POST",
          path,
          headers: { ...headers, ...JSON_TYPE },
          body: JSON.stringify(json),
        })
      ).json();
    const { sku } = await post("/products", {
      sku: `TEA-${caller}`,
      name: "Tea",
      priceCents: 450,
      stock: 9,
    });
    const { id } = await post("/orders", {
      items: [1, 2, 3].map((quantity) => ({ sku, quantity })),
    });
    requests.push({ method: "GET", path: `/orders/${id}`, headers });
  }
  return requests;
};

export const createWorkloads = async (url, provider) => {
  const post = (body) => [{ method: "POST", path: "/hello", headers: JSON_TYPE, body }];
  return [
    { name: "GET /hello/Ada", status: 200, requests: [{ method: "GET", path: "/hello/Ada" }] },
    { name: "POST /hello", status: 200, requests: post('{"name":"Ada"}') },
    { name: "invalid POST", status: 400, requests: post('{"name":7}') },
    {
      name: "GET /orders/:id",
      status: 200,
      requests: await orderReads(url, provider),
      fullOnly: true,
    },
  ];
};

const SAME_HEADERS = /^(content-security|cross-origin|origin-agent|referrer|strict|x-(?!request))/;

const answerOf = async (server, { requests }) => {
  const response = await send(server.url, requests[0]);
  const body = await response.json();
  // Each library words its own messages.
  const comparable = response.ok
    ? body
    : {
        ...body,
        requestId: typeof body.requestId,
        errors: body.errors?.map(({ pointer }) => pointer),
      };
  const headers = [...response.headers].filter(([name]) => SAME_HEADERS.test(name));
  return {
    status: response.status,
    body: comparable,
    headers,
    hasId: response.headers.has("x-request-id"),
  };
};

export const assertEqualAnswers = async ([ours, ...peers], workload) => {
  const expected = await answerOf(ours, workload);
  assert.equal(expected.status, workload.status);
  for (const peer of peers) {
    const answer = await answerOf(peer, workload);
    const keys = peer.full
      ? Object.keys(expected)
      : ["status", ...(workload.status === 200 ? ["body"] : [])];
    for (const key of keys)
      assert.deepEqual({ [peer.name]: answer[key] }, { [peer.name]: expected[key] });
  }
};
