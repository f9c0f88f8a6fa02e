/** How a failure reads in a log. */
import { messageOf } from "./refusal.ts";
import type { LogFields, Logger } from "./seams.ts";

const BUGS = ["TypeError", "RangeError", "SyntaxError", "ReferenceError", "StoreFault"];
/** Our own errors, whose messages quote no value. */
const DISCREET = ["StoreFault", "SealingError"];
/** Keys, PINs, card data and tokens have a digit, are hex, or are long. */
const COULD_BE_SECRET = /\d|^[a-f]{4,}$|^.{20,}$/i;
const MAX_MESSAGE_LENGTH = 300;
const MAX_CAUSES_PER_STREAK = 10;

/** The message of the underlying cause, as an error's own message is meant for callers. */
export function causeOf(error: unknown): string {
  return messageOf((error as Error | undefined)?.cause ?? error);
}

/** Tells a programming error from an ordinary failure, such as an unreachable log. */
export function isBug(error: unknown): boolean {
  return error instanceof Error && BUGS.includes(error.name);
}

/** An error that nobody expected could quote the request, so its message is masked. */
export function describeBug(error: unknown): { cause: string; stack?: string } {
  if (!(error instanceof Error)) return { cause: `A ${typeof error} was thrown` };
  const { name, message, stack = "" } = error;
  const cause = `${name}: ${DISCREET.includes(name) ? message : masked(message)}`;
  const lines = stack.replace(message, "").split("\n");
  return { cause, stack: [cause, ...lines.filter((line) => /^ {4}at /.test(line))].join("\n") };
}

function masked(message: string): string {
  return message
    .replace(/[\w+/=-]+/g, (word) => (COULD_BE_SECRET.test(word) ? "…" : word))
    .slice(0, MAX_MESSAGE_LENGTH);
}

interface StreakLines {
  failed: string;
  recovered: string;
  fields: LogFields;
}

/** For work that is tried again and again: logs each cause once, and the recovery. */
export class FailureStreak {
  readonly #logger: Logger;
  readonly #lines: StreakLines;
  readonly #causes = new Set<string>();

  constructor(logger: Logger, lines: StreakLines) {
    this.#logger = logger;
    this.#lines = lines;
  }

  add(error: unknown): void {
    const bug = isBug(error) ? describeBug(error) : undefined;
    const cause = bug?.cause ?? causeOf(error);
    if (this.#causes.has(cause) || (!bug && this.#causes.size >= MAX_CAUSES_PER_STREAK)) return;
    this.#causes.add(cause);
    const { failed, fields } = this.#lines;
    this.#logger[bug ? "error" : "warn"](failed, { ...fields, cause, ...bug });
  }

  end(): void {
    if (this.#causes.size === 0) return;
    this.#causes.clear();
    this.#logger.info(this.#lines.recovered, this.#lines.fields);
  }
}
