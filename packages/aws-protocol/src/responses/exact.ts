// TypeScript reports an unknown member only in an object literal that is written directly against
// a declared type. It accepts one that arrives through a helper, a spread or an inferred return
// type, so a misspelt optional member would compile. These types find such members.
import type { Operation } from "../requests/operations.ts";
import type { OperationOutput } from "./operations.ts";

/** The path of each member of `Actual`, at any depth, that `Declared` lacks or that is `any`. */
type UnknownMembers<Actual, Declared, Path extends string> = 0 extends 1 & Actual
  ? `${Path} is any`
  : Actual extends readonly (infer Item)[]
    ? UnknownMembers<Item, Declared extends readonly (infer Known)[] ? Known : never, Path>
    : Actual extends object
      ? {
          [Name in keyof Actual & string]: Name extends keyof Declared
            ? UnknownMembers<Actual[Name], NonNullable<Declared[Name]>, `${Path}.${Name}`>
            : `${Path}.${Name}`;
        }[keyof Actual & string]
      : never;

type NoneOf<Paths> = [Paths] extends [never] ? unknown : { unknownMembers: Paths };

/**
 * A table of handlers satisfies this only if none returns a member that its response lacks. The
 * compiler's error lists the paths, such as "GetKey.Key.PrimaryRegoin".
 *
 * It reads the handlers' inferred return types, so it cannot see a member that a cast or a return
 * type annotation has hidden. Nor can it see one that only one branch adds to what another branch
 * returns, as TypeScript then keeps the smaller type: set the member to undefined instead.
 */
export type ExactResponses<Handlers> = NoneOf<
  {
    [Name in keyof Handlers & Operation]: Handlers[Name] extends (...args: never) => infer Result
      ? UnknownMembers<Awaited<Result>, OperationOutput<Name>, Name>
      : never;
  }[keyof Handlers & Operation]
>;
