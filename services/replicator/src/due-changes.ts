/** Changes that a region makes by itself: accepting a handover, a conflict's stop, destruction. */
import {
  aliases,
  catchingUp,
  dueChange,
  type KeyEntry,
  keyPolicies,
  keyServiceEvent,
  keyTags,
  occasionIn,
  pointAlias,
  type RegionalRecord,
  setPolicy,
  setTags,
} from "@keyfleet/domain";
import type { Transaction } from "@keyfleet/store";
import { BATCH_SIZE, type ReplicatorContext } from "./context.ts";

const MAX_RECORDS_PER_KEY = 10_000;

/** True if there may be more. */
export async function makeDueChanges(context: ReplicatorContext): Promise<boolean> {
  const { store, clock, keyring, logger } = context;
  const due = await store.keys({ dueBy: clock.calendarNow(), limit: BATCH_SIZE });
  const attached = new Map<KeyEntry, RegionalRecord[]>();
  for (const entry of due.filter(({ key }) => key.status === "DELETE_PENDING")) {
    const { keyId } = entry.key.facts;
    attached.set(entry, await store.records({ keyId, limit: MAX_RECORDS_PER_KEY }));
  }
  // One transaction each, so that a key that cannot be changed holds up no other.
  const results = await Promise.allSettled(
    due.map((candidate) => {
      const { keyId } = candidate.key.facts;
      const records = attached.get(candidate) ?? [];
      const work = async (transaction: Transaction) => {
        if (transaction.standing !== "ready") throw catchingUp(store.region);
        const entry = await transaction.key(keyId);
        const occasion = occasionIn(store.region, clock);
        const change = entry && dueChange(entry, occasion);
        if (!change) return;
        await transaction.changeKey(change, keyring, clock.now());
        transaction.audit([keyServiceEvent(change.type, occasion, change.key.facts, {})], keyring);
        if (change.type !== "KeyDestroyed") return;
        for (const record of records) await detach(context, transaction, record);
        logger.info("Destroying a key", { region: store.region, keyId });
      };
      return store.transact(work, { keys: [keyId], records });
    }),
  );
  for (const result of results) if (result.status === "rejected") throw result.reason;
  return due.length === BATCH_SIZE;
}

/** A destroyed key's aliases stay, unassigned; its tags and policy go. */
async function detach(
  { keyring, clock }: ReplicatorContext,
  transaction: Transaction,
  record: RegionalRecord,
): Promise<void> {
  const { kind, accountId, name, keyId } = record;
  if ((await transaction.record(record))?.keyId !== keyId) return;
  if (kind === aliases.kind) {
    const change = pointAlias({ accountId, name, keyId: undefined });
    await transaction.changeRecord(change, keyring, clock.now());
  } else if (kind === keyTags.kind) {
    await transaction.changeRecord(setTags(accountId, name, []), keyring, clock.now());
  } else if (kind === keyPolicies.kind) {
    await transaction.changeRecord(setPolicy(accountId, name, null), keyring, clock.now());
  }
}
