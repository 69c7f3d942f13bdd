import { until } from "./until";

/** Every line that this test file has logged, parsed. */
export const logs = [];

/** The lines of one request, once its last is written. */
export const logsOf = async ({ headers }: { headers: Headers }) => {
  const own = () => logs.filter((line) => line.requestId === headers.get("x-request-id"));
  await until(() => own().some((line) => line.msg === "request"));
  return own();
};
