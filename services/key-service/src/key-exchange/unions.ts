/** One function for each member that a union of the API may hold. */
export type ByMember<Union, Rest extends unknown[], Result> = {
  [Name in keyof Union & string]: (
    member: NonNullable<Union[Name]>,
    ...rest: Rest
  ) => Promise<Result>;
};

export function runMember<Rest extends unknown[], Result>(
  table: Record<string, (member: never, ...rest: Rest) => Promise<Result>>,
  union: object,
  ...rest: Rest
): Promise<Result> {
  for (const [name, member] of Object.entries(union)) {
    const run = member !== undefined && table[name];
    if (run) return run(member as never, ...rest);
  }
  throw new Error("A validated union holds one known member.");
}
