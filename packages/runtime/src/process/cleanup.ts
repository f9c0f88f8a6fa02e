/** Shutdown steps, added during start-up and run in reverse order. */
export class Cleanup {
  readonly #steps: (() => unknown)[] = [];
  #finished: Promise<void> | undefined;

  add(step: () => unknown): void {
    this.#steps.push(step);
  }

  addLast(step: () => unknown): void {
    this.#steps.unshift(step);
  }

  /** Runs every step once, even after one has failed, then throws the first failure. */
  run(): Promise<void> {
    this.#finished ??= this.#runSteps();
    return this.#finished;
  }

  async #runSteps(): Promise<void> {
    const failures: unknown[] = [];
    for (const step of this.#steps.toReversed()) {
      try {
        await step();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}
