import * as c from "../codec";
import { pageQuery } from "./page";

// Contracts import this file, so it uses nothing from Node.

type Filters<F extends c.Fields, Names extends keyof F> = {
  [Name in Names]: c.Optional<NonNullable<c.TypeOf<F[Name]>>, NonNullable<c.OutputOf<F[Name]>>>;
};

type Sort<Name extends string> = Name | `-${Name}`;

export type ListQuery<F extends c.Fields, Filter extends keyof F, Sorted extends string> = c.Flat<
  ReturnType<typeof pageQuery> &
    Filters<F, Filter> & { sort: c.Optional<Sort<Sorted>, Sort<Sorted>> }
>;

/**
 * The `query` of a list of `item`. Each filter keeps the rows whose field equals its value, and
 * `sort` takes one of the `sorts`, with a minus for the downward order.
 */
export const listOf = <
  F extends c.Fields,
  Filter extends keyof F & string = never,
  Sorted extends keyof F & string = never,
>(
  item: { readonly fields: F },
  { filters = [], sorts = [] }: { filters?: readonly Filter[]; sorts?: readonly Sorted[] } = {},
): NoInfer<ListQuery<F, Filter, Sorted>> => {
  const page = pageQuery();
  const taken = filters.find((name) => name === "sort" || name in page);
  if (taken) throw new Error(`A list has its own "${taken}", so no filter can have that name.`);
  const order = c.meta(c.enumOf(sorts.flatMap((name) => [name, `-${name}`])), {
    description: "The field to sort by. A minus sorts downward.",
  });
  const query = {
    ...c.partial(c.pick(item, filters)).fields,
    ...(sorts.length > 0 && { sort: c.optional(order) }),
    ...page,
  };
  // A query string cannot say null, which the compiler does not know.
  return query as unknown as ListQuery<F, Filter, Sorted>;
};
