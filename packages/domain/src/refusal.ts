export type RefusalCode = "invalid" | "conflict" | "not-found" | "over-quota" | "unavailable";

/** A command that the rules do not allow. Its message is safe to show to the caller. */
export class Refusal extends Error {
  override readonly name = "Refusal";
  readonly code: RefusalCode;

  constructor(code: RefusalCode, message: string) {
    super(message);
    this.code = code;
  }
}

export function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // A refused connection to a name with several addresses has no message of its own.
  return error instanceof AggregateError && !error.message
    ? messageOf(error.errors[0])
    : error.message;
}
