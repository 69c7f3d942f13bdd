import * as fc from "fast-check";
import * as t from "io-ts";
import { createAjv } from "../../test/support/conformance";
import * as c from ".";

// Each case pairs a codec with values that are mostly valid, so that both verdicts come up.
const mostly = (codec, values) => ({
  codec,
  values: fc.oneof({ arbitrary: values, weight: 8 }, fc.jsonValue({ maxDepth: 1 })),
});
const among = (codec, ...values) => fc.constant(mostly(codec, fc.constantFrom(...values)));
const Tree = c.recursive("Tree", () => c.object({ next: c.nullable(Tree) }));

const leaf = fc.oneof(
  among(c.string({ min: 1, max: 2 }), "", "a", "🌊🌊", "abc"),
  among(c.string({ pattern: /^a+$/ }), "a", "aa", "ab"),
  among(c.integer({ min: 0 }), -1, 0, 1, 1.5, 2 ** 53),
  among(c.number({ max: 1 }), 0.5, 1, 1.5),
  among(c.enumOf(["a", 1, null]), "a", 1, null, "1"),
  among(
    c.uuid,
    "0197a1b2-0000-7000-8000-00000000000a",
    "urn:uuid:0197a1b2-0000-7000-8000-00000000000a",
  ),
  among(c.email, "a@b.example", "a@b"),
  among(c.url, "https://a.example", "ftp://a.example", "https://a b"),
  among(c.date, "2024-02-29", "2026-02-29"),
  among(c.dateTime, "2026-03-06T09:30:00Z", "2026-03-06T09:30:00", "2026-03-06T09:30:00+0100"),
  among(t.boolean, true, false),
  among(t.keyof({ a: null }), "a", "b"),
  among(Tree, { next: null }, { next: { next: null } }, { next: {} }),
);

const { anyCase } = fc.letrec((tie) => {
  const from = (build) => fc.tuple(tie("anyCase"), tie("anyCase")).map(([a, b]) => build(a, b));
  const fields = (a, b) => fc.record({ a: a.values, b: b.values }, { requiredKeys: [] });
  return {
    anyCase: fc.oneof(
      { maxDepth: 3 },
      leaf,
      from((a) => mostly(c.array(a.codec, { max: 2 }), fc.array(a.values, { maxLength: 3 }))),
      from((a) =>
        mostly(t.record(t.string, a.codec), fc.dictionary(fc.constantFrom("x", "y"), a.values)),
      ),
      from((a) => mostly(c.nullable(a.codec), fc.option(a.values))),
      from((a, b) => mostly(c.tuple([a.codec, b.codec]), fc.tuple(a.values, b.values))),
      from((a, b) => mostly(c.union([a.codec, b.codec]), fc.oneof(a.values, b.values))),
      from((a, b) => mostly(c.object({ a: a.codec, b: c.optional(b.codec) }), fields(a, b))),
      from((a, b) => mostly(t.partial({ a: a.codec }), fields(a, b))),
      from((a, b) =>
        mostly(
          c.union([
            c.object({ a: c.literal(1), b: a.codec }),
            t.type({ a: t.literal(2), b: b.codec }),
          ]),
          fc.record({ a: fc.constantFrom(1, 2), b: fc.oneof(a.values, b.values) }),
        ),
      ),
    ),
  };
});

test("Ajv on the generated schema agrees with the codec", () => {
  const ajv = createAjv();
  const verdicts = { true: 0, false: 0 };
  const samples = anyCase.chain(({ codec, values }) =>
    fc.tuple(fc.constant(codec), fc.array(values, { minLength: 15 })),
  );
  fc.assert(
    fc.property(samples, ([codec, values]) => {
      const { schemaOf, components } = c.describer();
      const validate = ajv.compile(
        JSON.parse(JSON.stringify({ ...schemaOf(codec), components: { schemas: components } })),
      );
      for (const value of JSON.parse(JSON.stringify(values))) {
        const accepted = c.decode(codec, value, { unknownKeys: "refuse" })._tag === "Right";
        expect([value, accepted]).toEqual([value, validate(value)]);
        verdicts[`${accepted}`]++;
      }
    }),
    { seed: 20_260_306, numRuns: 200 },
  );
  expect(Math.min(verdicts.true, verdicts.false)).toBeGreaterThan(500);
});
