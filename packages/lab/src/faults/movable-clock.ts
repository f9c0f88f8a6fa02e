import type { Clock } from "@keyfleet/domain";

/** A clock whose calendar can run ahead. Timers, heartbeats and request signatures do not. */
export class MovableClock implements Clock {
  readonly #inner: Clock;
  aheadMs: number;

  constructor(inner: Clock, aheadMs = 0) {
    this.#inner = inner;
    this.aheadMs = aheadMs;
  }

  now(): number {
    return this.#inner.now();
  }

  calendarNow(): number {
    return this.#inner.calendarNow() + this.aheadMs;
  }

  schedule(delayMs: number, callback: () => void): () => void {
    return this.#inner.schedule(delayMs, callback);
  }
}
