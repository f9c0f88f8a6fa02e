import type { Clock } from "./seams.ts";

/** Resolves after the delay, or as soon as the signal aborts. */
export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  return new Wakeup(clock).wait(delayMs, signal);
}

/** Lets one loop sleep until there is work. A wake-up that comes while it is busy is kept. */
export class Wakeup {
  readonly #clock: Clock;
  #pending = false;
  #endWait: (() => void) | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  wake(): void {
    if (this.#endWait) this.#endWait();
    else this.#pending = true;
  }

  wait(limitMs: number, signal?: AbortSignal): Promise<void> {
    if (this.#pending || signal?.aborted) {
      this.#pending = false;
      return Promise.resolve();
    }
    return new Promise((resolve) => {
      const end = () => {
        cancelTimer();
        signal?.removeEventListener("abort", end);
        this.#endWait = undefined;
        resolve();
      };
      const cancelTimer = this.#clock.schedule(limitMs, end);
      signal?.addEventListener("abort", end);
      this.#endWait = end;
    });
  }
}
