/** Keeps an outage or a hostile client from filling the log with one warning. */
import type { Clock, LogFields, Logger } from "@keyfleet/domain";

const PERIOD_MS = 60_000;
const LINES_PER_KIND = 20;
/** Beyond this many kinds, lines are grouped by message alone. */
const MAX_KINDS = 50;

type Level = "warn" | "error";
type Kind = { level: Level; message: string; cause: LogFields[string]; count: number };

/** Each minute, logs the first lines of each message and cause, then a count of the rest. */
export class FloodGuard implements Logger {
  readonly #logger: Logger;
  readonly #clock: Clock;
  readonly #kinds = new Map<string, Kind>();
  #cancelTimer: (() => void) | undefined;
  #closed = false;

  constructor(logger: Logger, clock: Clock) {
    this.#logger = logger;
    this.#clock = clock;
  }

  info = (message: string, fields?: LogFields) => this.#logger.info(message, fields);
  warn = (message: string, fields?: LogFields) => this.#write("warn", message, fields);
  error = (message: string, fields?: LogFields) => this.#write("error", message, fields);

  close(): void {
    this.#closed = true;
    this.#endPeriod();
  }

  #write(level: Level, message: string, fields: LogFields | undefined): void {
    const hasRoom = this.#kinds.size < MAX_KINDS || this.#kinds.has(`${message} ${fields?.cause}`);
    const cause = hasRoom ? fields?.cause : undefined;
    const name = `${message} ${cause}`;
    const kind = this.#kinds.get(name) ?? { level, message, cause, count: 0 };
    this.#kinds.set(name, kind);
    kind.count += 1;
    if (kind.count <= LINES_PER_KIND) this.#logger[level](message, fields);
    if (this.#closed) return;
    this.#cancelTimer ??= this.#clock.schedule(PERIOD_MS, () => this.#endPeriod());
  }

  #endPeriod(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    for (const { level, message, cause, count } of this.#kinds.values()) {
      if (count <= LINES_PER_KIND) continue;
      this.#logger[level]("Lines were left out", {
        like: message,
        cause,
        count: count - LINES_PER_KIND,
      });
    }
    this.#kinds.clear();
  }
}
