/** After a root key's rotation, here or at a peer, signs and seals again what used the old key. */
import { holdersOf, type KeyEntry, markSealedFor, nextVersion } from "@keyfleet/domain";
import {
  keyPages,
  publishedRecordPages,
  type StoredRecord,
  type Transaction,
} from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";

export async function resealOutdated(context: ReplicatorContext, signal: AbortSignal) {
  const { store, keyring } = context;
  const sealedFor = keyring.newestIdentities;
  for await (const page of keyPages(store, { primary: store.region })) {
    if (signal.aborted) return;
    await resealIfOutdated(context, page);
  }
  for await (const page of publishedRecordPages(store)) {
    if (signal.aborted) return;
    const records = page.filter((record) => recordIsOutdated(context, record));
    if (records.length === 0) continue;
    const work = (transaction: Transaction) => resealRecords(context, transaction, records);
    await store.transact(work, { records });
  }
  await store.transact((transaction) => transaction.update(markSealedFor(sealedFor)));
}

export async function resealIfOutdated(context: ReplicatorContext, entries: KeyEntry[]) {
  const outdated = entries.filter((entry) => keyIsOutdated(context, entry));
  const keys = outdated.map(({ key }) => key.facts.keyId);
  if (keys.length === 0) return;
  const work = async (transaction: Transaction) => {
    const command = transaction.commandContext(context.clock);
    for (const keyId of keys) {
      const entry = await transaction.key(keyId);
      if (!entry || !keyIsOutdated(context, entry)) continue;
      const change = nextVersion(entry, "KeyResealed", {}, command);
      await transaction.changeKey(change, context.keyring, command.now);
    }
  };
  await context.store.transact(work, { keys });
}

function keyIsOutdated({ keyring }: ReplicatorContext, { key, text }: KeyEntry): boolean {
  // During a handover, the successor reseals the key.
  if (key.version.primary !== keyring.region || key.successor) return false;
  return keyring.isOutdated(
    text,
    holdersOf(key).map((region) => [region, key.sealed[region]]),
  );
}

function recordIsOutdated({ keyring }: ReplicatorContext, record: StoredRecord): boolean {
  return keyring.isOutdated(record.text, record.secret ? [[keyring.region, record.secret]] : []);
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
    const { value, keyId, expiresAt, mirrored } = record;
    const secret = record.secret ? keyring.openRecordSecret(record) : undefined;
    const change = { type: "RecordResealed" as const, address, value, keyId, secret, expiresAt };
    await transaction
      .changeRecord({ ...change, mirrored }, keyring, now)
      .finally(() => secret?.release());
  }
}
