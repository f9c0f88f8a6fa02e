/** Something real that faults kill and freeze. */
import type { Condition } from "../run/active-faults.ts";

/** Each call may come in any state, and does nothing if there is nothing to do. */
export interface Machine {
  start(): Promise<void>;
  kill(): Promise<void>;
  pause(): void;
  resume(): void;
}

/** Does one thing to a machine at a time, and leaves it in the condition that is wanted by then. */
export class Keeper {
  readonly #machine: Machine;
  readonly #wanted: () => Condition;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(machine: Machine, wanted: () => Condition) {
    this.#machine = machine;
    this.#wanted = wanted;
  }

  follow(act?: () => Promise<void>): Promise<void> {
    const turn = this.#turn.then(act).then(async () => {
      const machine = this.#machine;
      if (this.#wanted() !== "dead") await machine.start();
      if (this.#wanted() === "dead") await machine.kill();
      else machine[this.#wanted() === "paused" ? "pause" : "resume"]();
    });
    this.#turn = turn.catch(() => {});
    return turn;
  }
}
