/** A region's time is its database's, so that all its processes agree on it. */
import type { Clock, Logger } from "./seams.ts";

/** SigV4's limit: a process whose clock is further off would refuse every client anyway. */
export const MAX_CLOCK_ERROR_MS = 15 * 60_000;

export function clockProblem(process: Clock, databaseNow: number): string | undefined {
  const errorMs = process.now() - databaseNow;
  if (Math.abs(errorMs) <= MAX_CLOCK_ERROR_MS) return undefined;
  return `The clock of this process is ${describeClockError(errorMs)} its database's.`;
}

/** Logs once when the process's clock goes wrong, and once when it is right again. */
export class ClockWatch {
  readonly #clock: Clock;
  readonly #logger: Logger;
  readonly #region: string;
  problem: string | undefined;

  constructor(clock: Clock, logger: Logger, region: string) {
    this.#clock = clock;
    this.#logger = logger;
    this.#region = region;
  }

  check(databaseNow: number): string | undefined {
    const cause = clockProblem(this.#clock, databaseNow);
    const region = this.#region;
    if (cause && !this.problem) {
      this.#logger.error("The clock is wrong; this process changes nothing", { region, cause });
    }
    if (!cause && this.problem) this.#logger.info("The time is right again", { region });
    this.problem = cause;
    return cause;
  }
}

export function describeClockError(errorMs: number): string {
  const minutes = Math.round(Math.abs(errorMs) / 60_000);
  const size = minutes < 2 * 1440 ? `${minutes} minutes` : `${Math.round(minutes / 1440)} days`;
  return `${size} ${errorMs > 0 ? "ahead of" : "behind"}`;
}

/** Converts a database time to calendar time, which deadlines go by. */
export function calendarAt(clock: Clock, now: number): number {
  return now - clock.now() + clock.calendarNow();
}

/** A sequence above those of any forgotten writes, even ones made under a fast clock. */
export function sequenceFloorAt(now: number, earlierFloor = 0): number {
  return Math.max(now, earlierFloor) + 4 * MAX_CLOCK_ERROR_MS;
}
