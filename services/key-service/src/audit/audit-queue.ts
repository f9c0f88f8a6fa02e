/** Audit records of calls that commit nothing themselves: reads, refusals, operator calls. */
import { type AuditEvent, FailureStreak, serviceEvent } from "@keyfleet/domain";
import { TokenBucket } from "../access/token-bucket.ts";
import type { Dependencies } from "../dependencies.ts";

const FLUSH_DELAY_MS = 100;
const RETRY_DELAY_MS = 1000;
const MAX_WAITING = 10_000;
const MAX_BATCH = 1000;
/** Anyone can cause unsigned or throttled calls, so their records must not fill the disk. */
const FLOOD_RECORDS_PER_SECOND = 20;

export class AuditQueue {
  readonly #options: Dependencies;
  readonly #flood = new TokenBucket();
  readonly #failures: FailureStreak;
  #waiting: AuditEvent[] = [];
  #unreported = 0;
  #flushing: Promise<void> = Promise.resolve();
  #cancelTimer: (() => void) | undefined;
  #closed = false;
  /** Since the process started. The trail itself says how many are missing, and where. */
  dropped = 0;

  constructor(options: Dependencies) {
    this.#options = options;
    this.#failures = new FailureStreak(options.logger, {
      failed: "Audit records cannot be written; they wait",
      recovered: "Audit records are written again",
      fields: { region: options.store.region },
    });
  }

  add(event: AuditEvent): void {
    if (this.#waiting.length < MAX_WAITING) this.#waiting.push(event);
    else this.#drop();
    this.#flushAfter(FLUSH_DELAY_MS);
  }

  /** For refusals that anyone can cause in bulk. */
  addUnlessFlooded(event: () => AuditEvent): void {
    if (this.#flood.take(FLOOD_RECORDS_PER_SECOND, this.#options.clock.now())) {
      this.add(event());
    } else {
      this.#drop();
      this.#flushAfter(RETRY_DELAY_MS);
    }
  }

  /** Resolves once everything added so far is committed. */
  flush(): Promise<void> {
    const flushing = this.#flushing.then(() => this.#write());
    this.#flushing = flushing.catch((error) => {
      this.#failures.add(error);
      this.#flushAfter(RETRY_DELAY_MS);
    });
    return flushing;
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#cancelTimer?.();
    const { logger, store } = this.#options;
    await this.flush().catch(() => {
      logger.warn("Audit records were lost", { region: store.region, count: this.#waiting.length });
    });
  }

  #drop(): void {
    this.dropped += 1;
    this.#unreported += 1;
  }

  #flushAfter(delayMs: number): void {
    if (this.#closed) return;
    this.#cancelTimer ??= this.#options.clock.schedule(delayMs, () => {
      this.#cancelTimer = undefined;
      this.flush().catch(() => {});
    });
  }

  async #write(): Promise<void> {
    const { store, keyring, clock } = this.#options;
    if (this.#unreported > 0 && this.#waiting.length <= MAX_WAITING) {
      const details = { count: this.#unreported };
      this.#waiting.push(serviceEvent("AuditRecordsDropped", clock.now(), details));
      this.#unreported = 0;
    }
    for (let left = this.#waiting.length; left > 0; left -= MAX_BATCH) {
      const batch = this.#waiting.slice(0, Math.min(left, MAX_BATCH));
      await store.transact((transaction) => transaction.audit(batch, keyring));
      this.#waiting.splice(0, batch.length);
      this.#failures.end();
    }
  }
}
