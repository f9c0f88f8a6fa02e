/** The periodic work of a region in service. */
import type { RegionView, Transaction } from "@keyfleet/store";
import { BATCH_SIZE, earlierCalendarTime, type ReplicatorContext } from "../context.ts";
import { scheduleAnnouncement } from "../publish/announcer.ts";
import { LeftoverSweep } from "./detach.ts";
import { makeDueChanges } from "./due-changes.ts";

const SWEEP_INTERVAL_MS = 60_000;
// Well past the 15 minutes for which a signed request stays valid.
const INVOCATION_LIFETIME_MS = 3_600_000;

export class Maintenance {
  readonly leftovers = new LeftoverSweep();
  #sweptAt = -Infinity;

  /** True if more changes may be due. */
  async run(context: ReplicatorContext, view: RegionView): Promise<boolean> {
    await scheduleAnnouncement(context, view);
    await this.#sweepExpired(context, view);
    return Boolean(view.state.counters.due) && makeDueChanges(context, view, this.leftovers);
  }

  async #sweepExpired(context: ReplicatorContext, view: RegionView): Promise<void> {
    const { store, clock } = context;
    const expiredBy = earlierCalendarTime(context, view.now);
    if (Math.abs(expiredBy - this.#sweptAt) < SWEEP_INTERVAL_MS) return;
    const earliestNow = Math.floor(Math.min(clock.now(), view.now));
    await store.forgetInvocations(earliestNow - INVOCATION_LIFETIME_MS);
    const records = await store.records({ expiredBy, includeDeleted: true, limit: BATCH_SIZE });
    if (records.length < BATCH_SIZE) this.#sweptAt = expiredBy;
    const drop = async (transaction: Transaction) => {
      for (const address of records) {
        const expiresAt = (await transaction.record(address))?.expiresAt ?? Infinity;
        if (expiresAt <= expiredBy) await transaction.dropRecord(address);
      }
    };
    if (records.length > 0) await store.transact(drop, { records });
  }
}
