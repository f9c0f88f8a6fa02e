/** Failures that the user can mend. The command prints the message alone, with no stack. */

/** Exit status 1. */
export class CommandError extends Error {
  override readonly name: string = "CommandError";
}

/** Exit status 2: the command line itself is wrong. */
export class UsageError extends CommandError {
  override readonly name = "UsageError";
}
