/** After a root key's rotation, here or at a peer: signs and seals anew what is under an old one. */
import { holdersOf, type KeyEntry, markSealedFor, nextVersion } from "@keyfleet/domain";
import { keyPages, recordPages, type StoredRecord, type Transaction } from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";

export async function resealOutdated(
  context: ReplicatorContext,
  signal: AbortSignal,
): Promise<void> {
  const { store, keyring } = context;
  const sealedFor = keyring.newestIdentities;
  for await (const page of keyPages(store, { primary: store.region })) {
    if (signal.aborted) return;
    await resealIfOutdated(context, page);
  }
  for await (const page of recordPages(store, { includeDeleted: true })) {
    if (signal.aborted) return;
    const records = page.filter((record) => recordIsOutdated(context, record));
    if (records.length === 0) continue;
    await store.transact((transaction) => resealRecords(context, transaction, records), {
      records,
    });
  }
  await store.transact((transaction) => transaction.update(markSealedFor(sealedFor)));
}

export async function resealIfOutdated(context: ReplicatorContext, entries: KeyEntry[]) {
  const outdated = entries.filter((entry) => keyIsOutdated(context, entry));
  const keys = outdated.map(({ key }) => key.facts.keyId);
  if (keys.length === 0) return;
  await context.store.transact((transaction) => resealKeys(context, transaction, keys), { keys });
}

function keyIsOutdated({ keyring }: ReplicatorContext, { key, text }: KeyEntry): boolean {
  // A key amid a handover is sealed anew by its successor.
  if (key.version.primary !== keyring.region || key.successor) return false;
  return keyring.isOutdated(
    text,
    holdersOf(key).map((region) => [region, key.sealed[region]]),
  );
}

function recordIsOutdated({ keyring }: ReplicatorContext, record: StoredRecord): boolean {
  return keyring.isOutdated(record.text, record.secret ? [[keyring.region, record.secret]] : []);
}

async function resealKeys(context: ReplicatorContext, transaction: Transaction, keyIds: string[]) {
  const { keyring, clock } = context;
  const commandContext = transaction.commandContext(clock);
  for (const keyId of keyIds) {
    const entry = await transaction.key(keyId);
    if (!entry || !keyIsOutdated(context, entry)) continue;
    const change = nextVersion(entry, "KeyResealed", {}, commandContext);
    await transaction.changeKey(change, keyring, commandContext.now);
  }
}

async function resealRecords(
  context: ReplicatorContext,
  transaction: Transaction,
  addresses: StoredRecord[],
) {
  const { keyring, clock } = context;
  const { now } = transaction.commandContext(clock);
  for (const address of addresses) {
    const record = await transaction.record(address);
    if (!record || !recordIsOutdated(context, record)) continue;
    const { value, keyId, expiresAt } = record;
    const secret = record.secret ? keyring.openRecordSecret(record) : undefined;
    const change = { type: "RecordResealed" as const, address, value, keyId, secret, expiresAt };
    await transaction.changeRecord(change, keyring, now).finally(() => secret?.release());
  }
}
