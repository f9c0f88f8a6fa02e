/**
 * A simulated process, from start to death. Every timer and reply passes through `wake`, which
 * holds it during a pause and drops it after death, unknown to the production code.
 */
import type { Clock } from "@keyfleet/domain";
import type { SeededRandom } from "../random.ts";

/** Marks the errors that the simulator makes, to tell them from the product's own. */
export const INJECTED = "(simulated)";

export interface Host {
  /** Skew included. */
  clock: Clock;
  random: SeededRandom;
  /** The chances, at each call to the database or the log. */
  flakiness(): { fail: number; crash: number } | undefined;
  onCrash(): void;
}

export class SimulatedProcess {
  readonly clock: Clock;
  readonly #host: Host;
  readonly #onDeath = new Set<() => void>();
  #held: (() => void)[] | undefined;
  #alive = true;

  constructor(host: Host) {
    this.#host = host;
    const { clock } = host;
    this.clock = {
      now: () => clock.now(),
      calendarNow: () => clock.calendarNow(),
      schedule: (delayMs, callback) => {
        let cancelled = false;
        const cancel = clock.schedule(delayMs, () => this.wake(() => cancelled || callback()));
        return () => {
          cancelled = true;
          cancel();
        };
      },
    };
  }

  wake(callback: () => void): void {
    if (this.#held) this.#held.push(callback);
    else if (this.#alive) callback();
  }

  setPaused(paused: boolean): void {
    const held = this.#held ?? [];
    this.#held = paused ? held : undefined;
    if (!paused) for (const callback of held) this.wake(callback);
  }

  kill(): void {
    this.#alive = false;
    this.#held = undefined;
    for (const listener of this.#onDeath) listener();
  }

  /** Gives the function that ends the watch. */
  onDeath(listener: () => void): () => void {
    this.#onDeath.add(listener);
    return () => this.#onDeath.delete(listener);
  }

  /**
   * A call to a server. One direction is delayed, so that other calls can interleave. In either
   * direction the call may fail, or the process may die.
   */
  reach<Result>(operation: () => Promise<Result>, failure: () => Error): Promise<Result> {
    const { random, flakiness, onCrash } = this.#host;
    const draw = random.next();
    const delayMs = draw < 0.02 ? random.between(5, 40) : draw < 0.5 ? 1 : 2;
    const slowWayBack = random.chance(0.5);
    return new Promise((resolve, reject) => {
      const pass = (slow: boolean, next: () => void) => {
        const arrive = () => {
          const chances = flakiness();
          if (chances && random.chance(chances.crash / 2)) onCrash();
          else if (chances && random.chance(chances.fail / 2)) reject(failure());
          else next();
        };
        if (slow) this.clock.schedule(delayMs, arrive);
        else this.wake(arrive);
      };
      pass(!slowWayBack, () =>
        operation().then(
          (result) => pass(slowWayBack, () => resolve(result)),
          (error) => pass(slowWayBack, () => reject(error)),
        ),
      );
    });
  }
}
