/** What the working replicator does besides relaying and following. */
import { Wakeup } from "@keyfleet/domain";
import type { RegionView } from "@keyfleet/store";
import { BATCH_SIZE, type ReplicatorContext, surelyPassed } from "../context.ts";
import { untilNextInterval } from "../intervals.ts";
import { scheduleAnnouncement } from "../publish/announcer.ts";
import type { Recovery } from "../recovery/recovery.ts";
import { makeDueChanges } from "./due-changes.ts";

const SWEEP_INTERVAL_MS = 60_000;
// Well past the 15 minutes for which a signed request stays valid.
const INVOCATION_LIFETIME_MS = 3_600_000;

export class Maintenance {
  readonly wakeup: Wakeup;
  readonly #context: ReplicatorContext;
  readonly #recovery: Recovery;
  readonly #onView: (view: RegionView, isNewDatabase: boolean) => void;
  #sweptAt = -Infinity;

  constructor(
    context: ReplicatorContext,
    recovery: Recovery,
    onView: (view: RegionView, isNewDatabase: boolean) => void,
  ) {
    this.wakeup = new Wakeup(context.clock);
    this.#context = context;
    this.#recovery = recovery;
    this.#onView = onView;
  }

  async step(signal: AbortSignal): Promise<void> {
    const { store, clock, settings } = this.#context;
    const view = await store.view();
    this.#onView(view, this.#recovery.follow(view));
    if (view.recoveryState !== "ready") {
      await this.#recovery.finishIfCaughtUp(view);
      if (!this.#recovery.attemptId) return;
    } else {
      await this.#recovery.settleDoubts(view);
      await scheduleAnnouncement(this.#context, view);
      await this.#sweep(view);
      if (view.state.counters.due && (await makeDueChanges(this.#context, view))) return;
    }
    await this.wakeup.wait(untilNextInterval(clock.now(), settings.heartbeatMs), signal);
  }

  async #sweep(view: RegionView): Promise<void> {
    const { store, clock } = this.#context;
    const now = surelyPassed(this.#context, view.now);
    if (Math.abs(now - this.#sweptAt) < SWEEP_INTERVAL_MS) return;
    const earliestNow = Math.floor(Math.min(clock.now(), view.now));
    await store.forgetInvocations(earliestNow - INVOCATION_LIFETIME_MS);
    const records = await store.records({
      expiredBy: now,
      includeDeleted: true,
      limit: BATCH_SIZE,
    });
    if (records.length < BATCH_SIZE) this.#sweptAt = now;
    if (records.length === 0) return;
    await store.transact(
      async (transaction) => {
        for (const address of records) {
          const expiresAt = (await transaction.record(address))?.expiresAt ?? Infinity;
          if (expiresAt <= now) await transaction.dropRecord(address);
        }
      },
      { records },
    );
  }
}
