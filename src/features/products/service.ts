import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import type { Page } from "../../database";
import { NotFoundError, PreconditionFailedError, type Result } from "../../errors";
import type { Preconditions, Versioned } from "../../http";
import type { Product, ProductChanges, ProductList } from "./contract";

type Stored = Versioned<Product>;

/** `undefined` means that no row had that sku, or that sku and version. */
export interface ProductRepository {
  readonly insert: (product: Product) => Result<Stored>;
  readonly list: (asked: ProductList) => Result<Page<Product>>;
  readonly find: (sku: string) => Result<Stored | undefined>;
  readonly update: (
    sku: string,
    changes: ProductChanges,
    conditions?: Preconditions,
  ) => Result<Stored | undefined>;
  readonly delete: (sku: string, conditions?: Preconditions) => Result<Stored | undefined>;
}

export interface ProductService {
  readonly create: (product: Product) => Result<Stored>;
  readonly list: (asked: ProductList) => Result<Page<Product>>;
  readonly find: (sku: string) => Result<Stored>;
  readonly update: (
    sku: string,
    changes: ProductChanges,
    conditions?: Preconditions,
  ) => Result<Stored>;
  readonly delete: (sku: string, conditions?: Preconditions) => Result<Stored>;
}

export const createProductService = (products: ProductRepository): ProductService => {
  const find = (sku: string): Result<Stored> =>
    pipe(
      products.find(sku),
      TE.flatMap(TE.fromNullable(new NotFoundError(`There is no product ${sku}.`))),
    );

  /** A write that changed nothing found either no product or another version of it. */
  const orExplain =
    (sku: string) =>
    (written: Stored | undefined): Result<Stored> =>
      written
        ? TE.right(written)
        : pipe(
            find(sku),
            TE.flatMap(() =>
              TE.left(
                new PreconditionFailedError(`The version of ${sku} does not meet the condition.`),
              ),
            ),
          );

  return {
    create: products.insert,
    list: products.list,
    find,
    update: (sku, changes, conditions) =>
      pipe(products.update(sku, changes, conditions), TE.flatMap(orExplain(sku))),
    delete: (sku, conditions) => pipe(products.delete(sku, conditions), TE.flatMap(orExplain(sku))),
  };
};
