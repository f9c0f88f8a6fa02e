/** Time that jumps from one timer to the next, once everything that can run has run. */
import { setImmediate as turnOfEventLoop } from "node:timers/promises";
import type { Clock } from "@keyfleet/domain";

/** 2027-01-01. */
const BEGINNING = 1_798_761_600_000;
const TIMERS_PER_TURN = 5_000;

interface Timer {
  at: number;
  order: number;
  callback: (() => void) | undefined;
}

export class VirtualTime implements Clock {
  /** A binary heap. A cancelled timer stays until its time. */
  readonly #timers: Timer[] = [];
  #now = BEGINNING;
  #scheduled = 0;

  get elapsedMs(): number {
    return this.#now - BEGINNING;
  }

  now(): number {
    return this.#now;
  }

  calendarNow(): number {
    return this.#now;
  }

  schedule(delayMs: number, callback: () => void): () => void {
    const at = this.#now + Math.max(Math.ceil(delayMs), 0);
    const timer: Timer = { at, order: this.#scheduled++, callback };
    const timers = this.#timers;
    let place = timers.length;
    for (; place > 0 && isBefore(timer, timers[(place - 1) >> 1]); place = (place - 1) >> 1) {
      timers[place] = timers[(place - 1) >> 1] as Timer;
    }
    timers[place] = timer;
    return () => {
      timer.callback = undefined;
    };
  }

  /** The work must wait for nothing but this clock. */
  async run<Result>(work: Promise<Result>): Promise<Result> {
    let settled = false;
    const settle = () => {
      settled = true;
    };
    work.then(settle, settle);
    for (let count = 1; ; count++) {
      // nextTick waits for all pending promises. An occasional event-loop turn lets signals in.
      await (count % TIMERS_PER_TURN === 1 ? turnOfEventLoop() : new Promise(process.nextTick));
      if (settled) return work;
      let timer = this.#takeFirst();
      while (timer && !timer.callback) timer = this.#takeFirst();
      if (!timer) throw new Error("The simulation waits for something that no timer will bring.");
      this.#now = timer.at;
      timer.callback?.();
    }
  }

  #takeFirst(): Timer | undefined {
    const timers = this.#timers;
    const first = timers[0];
    const last = timers.pop();
    if (!last || last === first) return first;
    let place = 0;
    for (;;) {
      const left = 2 * place + 1;
      const child = isBefore(timers[left + 1], timers[left]) ? left + 1 : left;
      if (!isBefore(timers[child], last)) break;
      timers[place] = timers[child] as Timer;
      place = child;
    }
    timers[place] = last;
    return first;
  }
}

function isBefore(a: Timer | undefined, b: Timer | undefined): boolean {
  return a !== undefined && b !== undefined && (a.at - b.at || a.order - b.order) < 0;
}
