/** Decides whether this process may answer from what it has heard of the database so far. */
import { ClockWatch, cannotVouch, catchingUp, messageOf, Refusal } from "@keyfleet/domain";
import { StoreUnavailable } from "@keyfleet/store";
import type { Dependencies } from "../dependencies.ts";

const RETRY_PAUSE_MS = 100;

export class Freshness {
  readonly #options: Dependencies;
  readonly #clockWatch: ClockWatch;
  #unvouched: string[] | undefined;
  /** Every change committed before this time has been heard. */
  #confirmedAt = -Infinity;
  #doubts = 0;
  #settledDoubts = 0;
  #checking: Promise<void> | undefined;
  #outage: { error: unknown; noticedAt: number; retrying: boolean } | undefined;

  constructor(options: Dependencies) {
    this.#options = options;
    this.#clockWatch = new ClockWatch(options.clock, options.logger, options.store.region);
  }

  /** After `require`: refuses a key that one of its holders may have stopped unknown to us. */
  requireVouchedFor(holders: readonly string[]): void {
    const unvouched = this.#unvouched;
    if (!unvouched?.some((region) => holders.includes(region))) return;
    throw new Refusal("unavailable", cannotVouch(this.#options.store.region, unvouched));
  }

  /** What answers after an outage may be another database, so nothing is read from it unchecked. */
  afterOutage(): Promise<void> | undefined {
    return this.#outage && this.#check();
  }

  /** Whether the process should get traffic. */
  async requireReady(): Promise<void> {
    await this.require();
    this.requireVouchedFor(this.#unvouched ?? []);
    const { problem } = this.#clockWatch;
    if (problem) throw new Refusal("unavailable", problem);
  }

  /** The next call checks with the database first. */
  doubt(): void {
    this.#doubts += 1;
  }

  /** Undefined if the caller may go on at once, as under steady traffic it always may. */
  require(): Promise<void> | undefined {
    const { clock, settings } = this.#options;
    const now = clock.now();
    const age = Math.abs(now - this.#confirmedAt);
    const outage = this.#outage;
    if (!outage && age < settings.cacheBoundMs && this.#doubts === this.#settledDoubts) {
      if (age > settings.cacheBoundMs / 2) this.#check().catch(() => {});
      return undefined;
    }
    const sinceFailure = outage ? Math.abs(now - outage.noticedAt) : Infinity;
    if (!outage || !(outage.retrying || sinceFailure < settings.cacheBoundMs / 2)) {
      return this.#checkBefore(now);
    }
    // While the database is known to be away, calls do not queue behind the attempts to reach it.
    if (!outage.retrying && sinceFailure >= RETRY_PAUSE_MS) {
      outage.retrying = true;
      this.#check().catch(() => {});
    }
    return age < settings.cacheOutageMs ? undefined : Promise.reject(outage.error);
  }

  async #checkBefore(now: number): Promise<void> {
    const { cacheBoundMs, cacheOutageMs } = this.#options.settings;
    try {
      await this.#check();
      // The check that was joined may have begun too long ago to speak for this call.
      if (now - this.#confirmedAt >= cacheBoundMs) await this.#check();
    } catch (error) {
      const mayServe = Math.abs(now - this.#confirmedAt) < cacheOutageMs;
      if (!(error instanceof StoreUnavailable && mayServe)) throw error;
    }
  }

  #check(): Promise<void> {
    this.#checking ??= this.#askStore().finally(() => {
      this.#checking = undefined;
    });
    return this.#checking;
  }

  async #askStore(): Promise<void> {
    const { store, clock, logger } = this.#options;
    const { region } = store;
    const startedAt = clock.now();
    const doubts = this.#doubts;
    const { recoveryState, state, now } = await store.sync().catch((error) => {
      const cause = messageOf(error.cause ?? error);
      if (!this.#outage) logger.warn("The database is away", { region, cause });
      this.#outage = { error, noticedAt: clock.now(), retrying: false };
      throw error;
    });
    if (this.#outage) logger.info("The database is back", { region });
    this.#outage = undefined;
    this.#clockWatch.check(now);
    this.#unvouched = state.unvouched;
    this.#confirmedAt = recoveryState === "replaced" ? -Infinity : startedAt;
    this.#settledDoubts = doubts;
    if (recoveryState === "replaced") throw catchingUp(region);
  }
}
