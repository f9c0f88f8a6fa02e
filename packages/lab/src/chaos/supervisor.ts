/** A real process or server that faults can kill and pause. */
import type { Condition } from "../run/active-faults.ts";

/** Every method is idempotent, and may be called in any state. */
export interface Machine {
  start(): Promise<void>;
  kill(): Promise<void>;
  pause(): void;
  resume(): void;
}

/** Brings a machine into the wanted condition, one action at a time. */
export class Supervisor {
  readonly #machine: Machine;
  readonly #wanted: () => Condition;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(machine: Machine, wanted: () => Condition) {
    this.#machine = machine;
    this.#wanted = wanted;
  }

  apply(act?: () => Promise<void>): Promise<void> {
    const done = this.#queue.then(act).then(async () => {
      const machine = this.#machine;
      if (this.#wanted() !== "dead") await machine.start();
      if (this.#wanted() === "dead") await machine.kill();
      else machine[this.#wanted() === "paused" ? "pause" : "resume"]();
    });
    this.#queue = done.catch(() => {});
    return done;
  }
}
