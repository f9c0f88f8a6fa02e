import { emptyBatch, hasNews } from "./cursor.ts";
import { type LogBatch, LogClosedError, type ReadRequest } from "./event-log.ts";

export interface LogClock {
  /** Milliseconds. */
  now(): number;
  /** Returns a function that cancels the callback. */
  schedule(delayMs: number, callback: () => void): () => void;
}

/** Long polling for the logs whose writers live in the reader's process. */
export class WaitingReaders {
  readonly #schedule: LogClock["schedule"];
  readonly #readers = new Set<{ region: string; wake(): void }>();
  #closed = false;

  constructor(schedule: LogClock["schedule"]) {
    this.#schedule = schedule;
  }

  /** Calls `look` now and after each `wake` of the region, until it has news or the wait ends. */
  async poll(
    region: string,
    { cursor, waitMs, signal }: ReadRequest,
    look: () => LogBatch | Promise<LogBatch>,
  ): Promise<LogBatch> {
    this.checkOpen();
    let expired = waitMs <= 0;
    let cancelTimer: (() => void) | undefined;
    const reader = { region, wake: () => {} };
    const wake = () => reader.wake();
    this.#readers.add(reader);
    signal?.addEventListener("abort", wake);
    try {
      while (!this.#closed && !signal?.aborted) {
        // Created before `look`, so that an append during `look` still wakes this reader.
        const woken = new Promise<void>((resolve) => {
          reader.wake = resolve;
        });
        const batch = await look();
        if (hasNews(batch) || expired) return batch;
        cancelTimer ??= this.#schedule(waitMs, () => {
          expired = true;
          wake();
        });
        await woken;
      }
      return emptyBatch(cursor);
    } finally {
      cancelTimer?.();
      signal?.removeEventListener("abort", wake);
      this.#readers.delete(reader);
    }
  }

  wake(region: string): void {
    for (const reader of this.#readers) if (reader.region === region) reader.wake();
  }

  checkOpen(): void {
    if (this.#closed) throw new LogClosedError();
  }

  close(): void {
    this.#closed = true;
    for (const reader of this.#readers) reader.wake();
  }
}
