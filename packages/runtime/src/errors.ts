/** Failures that the user can fix. The command prints the message without a stack trace. */

/** Exit status 1. */
export class CommandError extends Error {
  override readonly name: string = "CommandError";
}

/** Exit status 2: the command line itself is wrong. */
export class UsageError extends CommandError {
  override readonly name = "UsageError";
}

export function unknownRegion(name: string, known: string[], retired: string[] = []): UsageError {
  if (retired.includes(name))
    return new UsageError(`${name} is retired. In service: ${known.join(", ")}.`);
  return new UsageError(`${name} is not a region of this fleet: ${known.join(", ")}.`);
}
