/** Mirrors the aliases, tags and policies that the region's primary keys have as regional records. */
import {
  aliases,
  changeMirror,
  finishMirrorScan,
  isMirrorScanPending,
  isSameRun,
  keyPolicies,
  keyTags,
  mirroredAliases,
  mirrorOf,
  pointAlias,
  Refusal,
  setMirroring,
} from "@keyfleet/domain";
import {
  keyPages,
  type MirrorWriter,
  mirrorAlias,
  mirrorOwnRecords,
  type RegionView,
  recordPages,
  type StoredRecord,
  type Transaction,
} from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";

export async function scanIfPending(
  context: ReplicatorContext,
  recent: RegionView,
  signal: AbortSignal,
): Promise<void> {
  const { store, settings } = context;
  const isSettled = settings.mirror
    ? !isMirrorScanPending(recent.state, true)
    : !recent.state.mirrorScans;
  if (isSettled) return;
  // The view may be from before the end of the last scan.
  const { state, database } = await store.view();
  const scans = state.mirrorScans;
  // Key services follow this part of the state, so none writes a regional record behind the scan.
  if (settings.mirror !== (scans !== undefined)) {
    await store.transact((transaction) => transaction.update(setMirroring(settings.mirror)));
  }
  const { wanted, done } = scans ?? { wanted: 1, done: 0 };
  if (!settings.mirror || done >= wanted) return;
  if (done === 0) await indexAllAliases(context, signal);
  let isWhole = true;
  for (const { kind } of [keyPolicies, keyTags, aliases]) {
    for await (const page of recordPages(store, { kind })) {
      if (signal.aborted) return;
      const regional = page.filter(({ keyId, mirrored }) => keyId && !mirrored);
      isWhole = (await mirrorRecords(context, regional)) && isWhole;
    }
  }
  if (!isWhole || signal.aborted) return;
  await store.transact((transaction) => {
    if (isSameRun(transaction.database, database)) transaction.update(finishMirrorScan(wanted));
  });
}

/** A replicator of the first release stores mirrored keys without indexing their aliases. */
async function indexAllAliases({ store, keyring }: ReplicatorContext, signal: AbortSignal) {
  for await (const page of keyPages(store)) {
    if (signal.aborted) return;
    const claiming = page.filter(({ key }) => key.mirror?.aliases.length);
    if (claiming.length === 0) continue;
    const keys = claiming.map(({ key }) => key.facts.keyId);
    const records = claiming.flatMap(({ key: { facts, mirror } }) =>
      (mirror?.aliases ?? []).map(({ name }) => mirroredAliases.at(facts.accountId, name)),
    );
    const index = async (transaction: Transaction) => {
      for (const keyId of keys) {
        const entry = await transaction.key(keyId);
        if (entry) await transaction.indexAliases(entry, keyring);
      }
    };
    await store.transact(index, { keys, records });
  }
}

/** False if a record must be tried again, because its key is amid a handover. */
async function mirrorRecords(context: ReplicatorContext, records: StoredRecord[]) {
  const { store } = context;
  const ids = records.flatMap(({ keyId }) => keyId ?? []);
  const own =
    ids.length > 0 ? await store.keys({ ids, primary: store.region, limit: ids.length }) : [];
  const ownIds = new Set(own.map(({ key }) => key.facts.keyId));
  // One transaction each, so that a refusal undoes no other. The store commits them together.
  const results = await Promise.allSettled(
    records.flatMap((record) => {
      const { accountId, name, keyId = "" } = record;
      if (!ownIds.has(keyId)) return [];
      const related =
        record.kind === aliases.kind ? [aliases, mirroredAliases] : [keyTags, keyPolicies];
      const needs = { keys: [keyId], records: related.map(({ at }) => at(accountId, name)) };
      return store.transact(
        (transaction) => mirrorRecord(writerOf(context, transaction), record),
        needs,
      );
    }),
  );
  let isWhole = true;
  for (const result of results) {
    if (result.status === "fulfilled") continue;
    const code = result.reason instanceof Refusal ? result.reason.code : undefined;
    if (code === "conflict") isWhole = false;
    else if (code !== "over-quota") throw result.reason;
    else
      context.logger.warn("An alias stays regional", {
        region: store.region,
        cause: result.reason.message,
      });
  }
  return isWhole;
}

async function mirrorRecord(writer: MirrorWriter, address: StoredRecord): Promise<void> {
  const record = await writer.transaction.record(address);
  if (!record?.value || record.mirrored || !record.keyId) return;
  const entry = await writer.transaction.key(record.keyId);
  if (entry?.key.version.primary !== writer.context.region) return;
  if (entry.key.status === "DELETE_COMPLETE") return;
  if (record.kind === aliases.kind) {
    const { accountId, name, keyId } = record;
    await mirrorAlias(writer, pointAlias({ accountId, name, keyId }));
    return;
  }
  const mirror = await mirrorOwnRecords(writer, entry.key, mirrorOf(entry));
  if (mirror && mirror !== mirrorOf(entry)) {
    await writer.changeKey(changeMirror(entry, mirror, writer.context));
  }
}

function writerOf({ clock, keyring }: ReplicatorContext, transaction: Transaction): MirrorWriter {
  const context = transaction.commandContext(clock);
  return {
    transaction,
    context,
    mirrors: true,
    changeKey: (change) => transaction.changeKey(change, keyring, context.now),
    changeRecord: (change) => transaction.changeRecord(change, keyring, context.now),
  };
}
