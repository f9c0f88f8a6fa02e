/** Changes that a region makes by itself: accepting a handover, obeying a stop, detaching, destruction. */
import {
  changeTypeOf,
  confirmedByPeersAt,
  DUE_AT_ONCE,
  dueChange,
  dueTime,
  keyServiceEvent,
  type RegionAtTime,
  type RegionalRecord,
  silenceMs,
} from "@keyfleet/domain";
import type { RegionView, Transaction } from "@keyfleet/store";
import { recordPages } from "@keyfleet/store";
import { BATCH_SIZE, earlierCalendarTime, finishAll, type ReplicatorContext } from "../context.ts";
import { detach, detachFromLostReplica, type LeftoverSweep } from "./detach.ts";

/** True if more changes may be due. */
export async function makeDueChanges(
  context: ReplicatorContext,
  view?: RegionView,
  leftovers?: LeftoverSweep,
) {
  const { store } = context;
  const dueBy = Math.max(witnessedUntil(context, view ?? (await store.view())), DUE_AT_ONCE);
  const due = await store.keys({ dueBy: Math.floor(dueBy), limit: BATCH_SIZE });
  const keyIds = due
    .filter(({ key, replicaLostAt }) => key.status === "DELETE_PENDING" || replicaLostAt)
    .map(({ key }) => key.facts.keyId);
  const attached = new Map(keyIds.map((keyId) => [keyId, [] as RegionalRecord[]]));
  for await (const page of keyIds.length > 0 ? recordPages(store, { keyIds }) : []) {
    for (const record of page) attached.get(record.keyId ?? "")?.push(record);
  }
  // One transaction each, so that a key that cannot be changed holds up no other.
  await finishAll(due, async (candidate) => {
    const { keyId } = candidate.key.facts;
    const records = attached.get(keyId) ?? [];
    const work = async (transaction: Transaction) => {
      const entry = await transaction.key(keyId);
      if (!entry?.replicaLostAt) return changeIfDue(context, transaction, keyId, records);
      // The records were read for the loss that was known then.
      if (entry.replicaLostAt !== candidate.replicaLostAt) return;
      transaction.commandContext(context.clock);
      return detachFromLostReplica(context.keyring, transaction, entry, records);
    };
    if (await store.transact(work, { keys: [keyId], records })) leftovers?.request();
  });
  return due.length === BATCH_SIZE;
}

/** A deadline has come only when this process, its database and every peer say so. */
function witnessedUntil(context: ReplicatorContext, view: RegionAtTime): number {
  const { keyring, settings } = context;
  if (view.state.unvouched) return -Infinity;
  const byPeers = confirmedByPeersAt(view, keyring.peers, silenceMs(settings));
  return Math.min(earlierCalendarTime(context, view.now), byPeers);
}

async function changeIfDue(
  context: ReplicatorContext,
  transaction: Transaction,
  keyId: string,
  records: RegionalRecord[],
): Promise<void> {
  const { clock, keyring, logger } = context;
  const command = transaction.commandContext(clock);
  const { region, now } = command;
  const entry = await transaction.key(keyId);
  if (!entry) return;
  // The first release has other rules for what is due. Storing the entry again corrects its row.
  if (dueTime(entry, region) === undefined) return transaction.putKey({ ...entry });
  const change = dueChange(entry, command, witnessedUntil(context, transaction));
  if (!change) return;
  if (change.type === "KeyDestroyed") {
    for (const record of records) await detach(keyring, transaction, record);
    logger.info("Destroying a key", { region, keyId });
  }
  await transaction.changeKey(change, keyring, now);
  transaction.audit(
    [keyServiceEvent(changeTypeOf(change), command, change.key.facts, {})],
    keyring,
  );
  if (entry.refusedDestruction) {
    logger.warn("Keeping a key that an outdated primary destroyed", { region, keyId });
  }
}
