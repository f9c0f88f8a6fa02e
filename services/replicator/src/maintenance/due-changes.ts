/** Changes that a region makes by itself: accepting a handover, obeying a stop, destruction. */
import {
  aliases,
  changeTypeOf,
  confirmedByPeersAt,
  DUE_AT_ONCE,
  dueChange,
  dueTime,
  type EventSigner,
  type KeyEntry,
  keyPolicies,
  keyServiceEvent,
  keyTags,
  mirroredAliases,
  pointAlias,
  type RegionAtTime,
  type RegionalRecord,
  setPolicy,
  setTags,
  silenceMs,
} from "@keyfleet/domain";
import type { RegionView, Transaction } from "@keyfleet/store";
import { aliasReader, readAlias } from "@keyfleet/store";
import { BATCH_SIZE, finishAll, type ReplicatorContext, surelyPassed } from "../context.ts";

const MAX_RECORDS_PER_KEY = 10_000;

/** True if more changes may be due. */
export async function makeDueChanges(context: ReplicatorContext, view?: RegionView) {
  const { store } = context;
  const dueBy = Math.max(witnessedUntil(context, view ?? (await store.view())), DUE_AT_ONCE);
  const due = await store.keys({ dueBy: Math.floor(dueBy), limit: BATCH_SIZE });
  const attached = new Map<KeyEntry, RegionalRecord[]>();
  for (const entry of due.filter(({ key }) => key.status === "DELETE_PENDING")) {
    const { keyId } = entry.key.facts;
    attached.set(entry, await store.records({ keyId, limit: MAX_RECORDS_PER_KEY }));
  }
  // One transaction each, so that a key that cannot be changed holds up no other.
  await finishAll(due, (candidate) => {
    const { keyId } = candidate.key.facts;
    const records = attached.get(candidate) ?? [];
    const work = (transaction: Transaction) => changeIfDue(context, transaction, keyId, records);
    return store.transact(work, { keys: [keyId], records });
  });
  return due.length === BATCH_SIZE;
}

/** A deadline has come only when this process, its database and every peer say so. */
function witnessedUntil(context: ReplicatorContext, view: RegionAtTime): number {
  const { keyring, settings } = context;
  if (view.state.unvouched) return -Infinity;
  const byPeers = confirmedByPeersAt(view, keyring.peers, silenceMs(settings));
  return Math.min(surelyPassed(context, view.now), byPeers);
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

/** A destroyed key's aliases stay, unassigned; its tags and policy go. */
async function detach(keyring: EventSigner, transaction: Transaction, record: RegionalRecord) {
  const { kind, accountId, name, keyId } = record;
  const isAlias = kind === aliases.kind || kind === mirroredAliases.kind;
  const current = isAlias
    ? await readAlias(aliasReader(transaction, transaction.state.region), accountId, name)
    : await transaction.record(record);
  if (current?.keyId !== keyId) return;
  const change =
    (isAlias && pointAlias({ accountId, name, keyId: undefined })) ||
    (kind === keyTags.kind && setTags(accountId, name, [])) ||
    (kind === keyPolicies.kind && setPolicy(accountId, name, null));
  if (change) await transaction.changeRecord(change, keyring, transaction.now);
}
