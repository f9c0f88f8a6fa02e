/** An operator method is described once, and called in process or over HTTP alike. */
import { Refusal } from "@keyfleet/domain";
import type { z } from "zod";

export type Access = "read" | "admin";

export interface MethodSpec<Input extends z.ZodType = z.ZodType, Answer = unknown> {
  /** `team`: any operator may call, and an approval team says whose vote counts. */
  access: Access | "team";
  input: Input;
  /** Gives the type only. Answers are not checked, so that a later release may add to them. */
  answer: z.ZodType<Answer>;
}

type Api = Record<string, MethodSpec>;
type AnswerOf<Spec extends MethodSpec> = Promise<z.output<Spec["answer"]>>;

/** The methods as plain functions of their input. */
export type Client<Specs extends Api> = {
  [Name in keyof Specs]: (input: z.input<Specs[Name]["input"]>) => AnswerOf<Specs[Name]>;
};

/** `operator` is the caller's name, where the call came with a token. */
export type Handlers<Specs extends Api, Target> = {
  [Name in keyof Specs]: (
    target: Target,
    input: z.output<Specs[Name]["input"]>,
    operator?: string,
  ) => AnswerOf<Specs[Name]>;
};

export function method<Input extends z.ZodType, Answer>(
  access: MethodSpec["access"],
  input: Input,
  answer: z.ZodType<Answer>,
): MethodSpec<Input, Answer> {
  return { access, input, answer };
}

export function parseInput<Input extends z.ZodType>(schema: Input, input: unknown) {
  const parsed = schema.safeParse(input);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`);
  throw new Refusal("invalid", problems.slice(0, 5).join("; "));
}

export function clientOf<Specs extends Api>(
  api: Specs,
  call: (name: keyof Specs & string, input: unknown) => Promise<unknown>,
): Client<Specs> {
  const functions = Object.keys(api).map((name) => [name, (input: unknown) => call(name, input)]);
  return Object.fromEntries(functions);
}

export function inProcessClient<Specs extends Api, Target>(
  api: Specs,
  handlers: Handlers<Specs, Target>,
  target: Target,
  operator?: string,
): Client<Specs> {
  return clientOf(api, async (name, input) => {
    const schema = (api[name] as MethodSpec).input;
    return handlers[name](target, parseInput(schema, input) as never, operator);
  });
}
