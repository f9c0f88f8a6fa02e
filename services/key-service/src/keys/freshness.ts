/** Decides whether the cache is recent enough to answer from, and checks the database if not. */
import { ClockWatch, cannotVouch, catchingUp, messageOf, Refusal } from "@keyfleet/domain";
import { StoreUnavailable } from "@keyfleet/store";
import type { Dependencies } from "../dependencies.ts";

const RETRY_PAUSE_MS = 100;

/**
 * A region whose database may be an old copy cannot vouch for keys held by the regions that it has
 * not caught up with: one of those may have stopped the key since.
 */
export function requireVouchedFor(
  holders: readonly string[],
  region: string,
  unvouched: string[] | undefined,
): void {
  if (!unvouched?.some((name) => holders.includes(name))) return;
  throw new Refusal("unavailable", cannotVouch(region, unvouched));
}

export class Freshness {
  readonly #options: Dependencies;
  readonly #clockWatch: ClockWatch;
  #unvouched: string[] | undefined;
  /** The cache has been told of every change committed before this time. */
  #confirmedAt = -Infinity;
  /** How often a check was demanded, and how many of those demands a check has met. */
  #demands = 0;
  #demandsMet = 0;
  #checking: Promise<void> | undefined;
  #outage: { error: unknown; noticedAt: number; retrying: boolean } | undefined;

  constructor(options: Dependencies) {
    this.#options = options;
    this.#clockWatch = new ClockWatch(options.clock, options.logger, options.store.region);
  }

  /** Call `require` first, as this uses what the last check read. */
  requireVouchedFor(holders: readonly string[]): void {
    requireVouchedFor(holders, this.#options.store.region, this.#unvouched);
  }

  /** The database may have been replaced during an outage, so it is checked before any read. */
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

  /** For when notifications may have been missed: the next call checks the database first. */
  demandCheck(): void {
    this.#demands += 1;
  }

  /** Undefined if there is no need to wait. Steady traffic checks ahead of time, so never waits. */
  require(): Promise<void> | undefined {
    const { clock, settings } = this.#options;
    const now = clock.now();
    const age = Math.abs(now - this.#confirmedAt);
    const outage = this.#outage;
    if (!outage && age < settings.cacheBoundMs && this.#demands === this.#demandsMet) {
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
      // A check that was already running may have begun too long ago to cover this call.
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
    const demands = this.#demands;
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
    this.#demandsMet = demands;
    if (recoveryState === "replaced") throw catchingUp(region);
  }
}
