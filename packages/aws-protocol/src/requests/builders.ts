// The few kinds of constraint from which the AWS service models build every shape.
import { z } from "zod";

/** NUL cannot be stored in Postgres, and a lone surrogate is not Unicode text. */
const UNSTORABLE = /[\0\p{Surrogate}]/u;

export function patterned(min: number, max: number, pattern: RegExp) {
  return z.string().min(min).max(max).regex(pattern);
}

export function hex(min: number, max = min) {
  return patterned(min, max, /^[0-9a-fA-F]+$/);
}

/** Hex digits in pairs. */
export function hexBytes(minDigits: number, maxDigits: number) {
  return patterned(minDigits, maxDigits, /^(?:[0-9a-fA-F][0-9a-fA-F])+$/);
}

export function digits(min: number, max = min) {
  return patterned(min, max, /^[0-9]+$/);
}

export function integer(min: number, max: number) {
  return z.int().min(min).max(max);
}

export function freeText(min: number, max: number) {
  return z
    .string()
    .min(min)
    .max(max)
    .refine((text) => !UNSTORABLE.test(text), "Member must not contain NUL or a lone surrogate");
}

/** One member present and the others absent, so that `if (value.Member)` narrows. */
export type ExactlyOne<Members> = {
  [Chosen in keyof Members]: { [Name in Chosen]: Members[Name] } & {
    [Name in Exclude<keyof Members, Chosen>]?: undefined;
  };
}[keyof Members];

/** A Smithy union: an object that holds exactly one of the members. */
export function union<Shape extends Record<string, z.ZodType>>(shape: Shape) {
  type Value = ExactlyOne<{ [Name in keyof Shape]: z.output<Shape[Name]> }>;
  const schema: z.ZodType = z
    .object(shape)
    .partial()
    .refine(
      (value) => Object.values(value).filter((member) => member !== undefined).length === 1,
      `Member must have exactly one of: [${Object.keys(shape).join(", ")}]`,
    )
    .meta({ union: true });
  return schema as z.ZodType<Value, Value>;
}
