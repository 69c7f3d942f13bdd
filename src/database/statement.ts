import * as TE from "fp-ts/TaskEither";
import {
  type Compilable,
  type CompiledQuery,
  DummyDriver,
  Kysely,
  PostgresAdapter,
  PostgresIntrospector,
  PostgresQueryCompiler,
} from "kysely";
import { InternalError, type Result } from "../errors";
import type { Session } from "./driver";
import { wrapDatabaseError } from "./errors";
import { blame, type Site, siteOf } from "./internal/failures";
import { sendWrite } from "./query";

class Placeholder {
  constructor(readonly name: string | symbol) {}
}

/** Kysely leaves out what is `undefined`, which a statement that is built once cannot do. */
const valueOf = (values: object, { name }: Placeholder): unknown => {
  const value: unknown = Reflect.get(values, name);
  if (value !== undefined) return value;
  throw new InternalError(
    `The value ${String(name)} of a statement is undefined. Give null for NULL, or use queriesOn for a query whose shape varies.`,
  );
};

type Statement<Values, A> = (session: Session, values: Values) => Result<A>;

/** `build` runs once, with a stand-in for each value. So it may put a value in the query, and do nothing else with it. */
type Build<Tables, Values, Row> = (db: Kysely<Tables>, values: Values) => Compilable<Row>;

interface Statements<Tables> {
  readonly reading: <Values extends object, Row>(
    build: Build<Tables, Values, Row>,
  ) => Statement<Values, Row[]>;
  /** In a transaction it costs no round trip, and its failure comes out of the next statement. */
  readonly writing: <Values extends object>(
    build: Build<Tables, Values, unknown>,
  ) => Statement<Values, void>;
}

/** For a hot path: building a query costs about as much as sending it. */
export const statementsOn = <Tables>(): Statements<Tables> => {
  const db = new Kysely<Tables>({
    dialect: {
      createAdapter: () => new PostgresAdapter(),
      createDriver: () => new DummyDriver(),
      createIntrospector: (self) => new PostgresIntrospector(self),
      createQueryCompiler: () => new PostgresQueryCompiler(),
    },
  });

  const compile = <Values extends object, Row>(
    build: Build<Tables, Values, Row>,
  ): ((values: Values) => CompiledQuery<Row>) => {
    // Kysely takes any object for a value, whatever type the compiler believes it has.
    const standIns = new Proxy({} as Values, { get: (_target, name) => new Placeholder(name) });
    const query = build(db, standIns).compile();
    return (values) => ({
      ...query,
      parameters: query.parameters.map((each): unknown =>
        each instanceof Placeholder ? valueOf(values, each) : each,
      ),
    });
  };

  const attempt = <A>(site: Site, run: () => Promise<A>): Result<A> =>
    TE.tryCatch(run, (cause) => {
      blame(cause, site);
      return wrapDatabaseError(cause);
    });

  const statements: Statements<Tables> = {
    reading: (build) => {
      const [fill, site] = [compile(build), siteOf(statements.reading)];
      return (session, values) =>
        attempt(site, async () => (await session.executeQuery(fill(values))).rows);
    },
    writing: (build) => {
      const [fill, site] = [compile(build), siteOf(statements.writing)];
      return (session, values) =>
        attempt(site, () => sendWrite(session, Object.assign(fill(values), { site })));
    },
  };
  return statements;
};
