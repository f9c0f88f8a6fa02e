/** Notices overload, as the checker cannot tell a server starved of CPU from a broken one. */
import { cpus, loadavg } from "node:os";

const OVERLOAD_PER_CORE = 5;

export class MachineLoad {
  #peak = 0;

  sample(load = loadavg()[0] ?? 0): void {
    this.#peak = Math.max(this.#peak, load);
  }

  /** Advice for a failed run. It never changes the verdict. */
  caveat(cores = cpus().length): string | undefined {
    if (cores === 0 || this.#peak < OVERLOAD_PER_CORE * cores) return undefined;
    const load = `Its load reached ${Math.round(this.#peak)} on ${cores} cores`;
    return `This machine was overloaded. ${load}, which can make calls time out. Replay on an idle one.`;
  }
}
