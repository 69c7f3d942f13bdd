import * as c from "../codec";

export const PROBLEM_TYPE = "application/problem+json";

const InputProblem = c.object({
  in: c.enumOf(["path", "query", "header", "body"]),
  pointer: c.meta(c.string(), { description: "A JSON Pointer to the value at fault." }),
  detail: c.string(),
});

/** The body of every error response (RFC 9457). */
export const Problem = c.meta(
  c.object({
    type: c.string(),
    title: c.string(),
    status: c.integer({ min: 400, max: 599 }),
    code: c.meta(c.string(), { description: "Stable, for programs to branch on." }),
    detail: c.string(),
    requestId: c.string(),
    errors: c.optional(c.array(InputProblem)),
  }),
  { name: "Problem" },
);
export type Problem = c.TypeOf<typeof Problem>;
