/** An operator method is defined once, and called in process or over HTTP alike. */
import { Refusal } from "@keyfleet/domain";
import type { z } from "zod";

export type Access = "read" | "admin";

/** `team`: any operator may call, and an approval team says whose word counts. */
export type MethodAccess = Access | "team";

export interface Method<Target, Schema extends z.ZodType = z.ZodType, Output = unknown> {
  access: MethodAccess;
  input: Schema;
  /** `operator` is the caller's name, where the call came with a token. */
  run(target: Target, input: z.output<Schema>, operator?: string): Promise<Output>;
}

export type Methods<Target> = Record<string, Method<Target>>;

/** The methods as plain functions of their input. */
export type Bound<Table> = {
  [Name in keyof Table]: Table[Name] extends Method<never, infer Schema, infer Output>
    ? (input: z.input<Schema>) => Promise<Output>
    : never;
};

export function method<Target, Schema extends z.ZodType, Output>(
  access: MethodAccess,
  input: Schema,
  run: (target: Target, input: z.output<Schema>, operator?: string) => Promise<Output>,
): Method<Target, Schema, Output> {
  return { access, input, run };
}

export function parseInput(definition: { input: z.ZodType }, input: unknown): unknown {
  const parsed = definition.input.safeParse(input);
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`);
  throw new Refusal("invalid", problems.slice(0, 5).join("; "));
}

export function bindEach<Table extends object>(
  table: Table,
  call: (name: keyof Table & string, input: unknown) => Promise<unknown>,
): Bound<Table> {
  const names = Object.keys(table) as (keyof Table & string)[];
  const functions = names.map((name) => [name, (input: unknown) => call(name, input)]);
  return Object.fromEntries(functions) as Bound<Table>;
}

export function bindMethods<Target, Table extends Methods<Target>>(
  table: Table,
  target: Target,
): Bound<Table> {
  return bindEach(table, async (name, input) => {
    const definition = table[name] as Method<Target>;
    return definition.run(target, parseInput(definition, input));
  });
}
