/** Builds a new database from the log, beside the region's old one, and swaps it in. */
import {
  differencesBetween,
  itemsOf,
  type KeyEntry,
  keyDigestsOf,
  mergeConflicts,
  mergeMirrors,
  mirroredAliases,
  mirrorNewsOfEntry,
  mirrorOf,
  overtakenWrites,
  overtakes,
  sleep,
  sumOfCounters,
} from "@keyfleet/domain";
import type { RebuildReport } from "@keyfleet/operator-api";
import { keyPages, publishedRecordPages, type Store, type Transaction } from "@keyfleet/store";
import { appendTexts, type ReplicatorContext } from "../context.ts";
import { textsOfKeys } from "../publish/announcer.ts";
import { Replay, refusal } from "./replay.ts";

const DRAIN_LIMIT_MS = 3_000;
const DRAIN_POLL_MS = 25;

export async function rebuildRegion(context: ReplicatorContext): Promise<RebuildReport> {
  const { store, keyring } = context;
  const rebuild = await store.beginRebuild();
  try {
    const { hasPrevious } = rebuild;
    const replay = new Replay({ ...context, store: rebuild.store });
    // A busy region's outbox is never empty, so this waits only for the writes made until now.
    if (hasPrevious) await requirePublished(context, (await store.view()).now);
    await replay.catchUp(keyring.retired);
    const refilled = hasPrevious
      ? await refillLog(context, missingEvents(context, rebuild.store))
      : 0;
    await replay.catchUp();
    let [counters, missing] = [{}, [] as string[]];
    await rebuild.finish(async () => {
      if (hasPrevious) await requirePublished(context);
      await replay.catchUp();
      if (hasPrevious) await requireNothingLost(context, replay, rebuild.store);
      const old = hasPrevious ? await store.view() : undefined;
      missing = await replay.noteGaps(old?.recoveryState === "replaced" ? undefined : old?.state);
      counters = (await rebuild.store.view()).state.counters;
      keyring.requireRootKeysFor(counters);
    });
    const sum = (prefix: string) => sumOfCounters(counters, prefix);
    const [keys, records] = [sum("keys"), sum("records") - sum(`records/${mirroredAliases.kind}`)];
    return { region: store.region, keys, records, refilled, hadDatabase: hasPrevious, missing };
  } finally {
    await rebuild.end();
  }
}

async function requirePublished({ store, clock }: ReplicatorContext, madeUntil = Infinity) {
  for (let waited = 0; ; waited += DRAIN_POLL_MS) {
    const { count, oldestAt = 0 } = await store.unpublishedWrites();
    if (count === 0 || oldestAt > madeUntil) return;
    if (waited >= DRAIN_LIMIT_MS) {
      const advice = "Bring its replicator and the log back, then try again.";
      throw refusal(store.region, `it would drop ${count} unpublished writes. ${advice}`);
    }
    await sleep(clock, DRAIN_POLL_MS);
  }
}

/** Publishes whatever the old database has and the rebuilt one lacks. Gives the count. */
async function refillLog(context: ReplicatorContext, missing: AsyncIterable<string[]>) {
  let refilled = 0;
  for await (const texts of missing) {
    await appendTexts(context, texts);
    refilled += texts.length;
  }
  return refilled;
}

/**
 * Runs while writes are blocked. Equal digests prove that the keys match. Records have no digest,
 * and overwriting one changes no count, so they are always compared one by one.
 */
async function requireNothingLost(context: ReplicatorContext, replay: Replay, rebuilt: Store) {
  const [old, fresh] = [await context.store.view(), await rebuilt.view()];
  const differences = differencesBetween(keyDigestsOf(old.state), keyDigestsOf(fresh.state));
  const keysAgree = Object.keys(differences).length === 0;
  const missing = () => (keysAgree ? missingRecords : missingEvents)(context, rebuilt);
  if ((await refillLog(context, missing())) === 0) return;
  await replay.catchUp();
  for await (const texts of missing()) {
    const reason = "the old database holds events that the new one does not accept.";
    if (texts.length > 0) throw refusal(rebuilt.region, reason);
  }
}

async function* missingEvents(context: ReplicatorContext, rebuilt: Store) {
  for await (const page of keyPages(context.store)) {
    const ids = page.map(({ key }) => key.facts.keyId);
    const found = await rebuilt.keys({ ids, limit: ids.length });
    const rebuiltById = new Map(found.map((entry) => [entry.key.facts.keyId, entry]));
    const missing = page.filter((entry) => {
      const twin = rebuiltById.get(entry.key.facts.keyId);
      if (!twin || (overtakes(entry, twin) && !twin.refusedDestruction)) return true;
      // The new database may have read a promotion that the old one had yet to hear of.
      if (lacksMirrorItems(twin, entry)) return true;
      const overtaken = twin.refusedDestruction ? [] : overtakenWrites(twin.key, entry.key);
      return mergeConflicts(twin.conflicts, [...entry.conflicts, ...overtaken]) !== twin.conflicts;
    });
    yield textsOfKeys(context, missing);
  }
  yield* missingRecords(context, rebuilt);
}

function lacksMirrorItems(twin: KeyEntry, old: KeyEntry): boolean {
  const own = mirrorOf(twin);
  const merged = mergeMirrors(own, mirrorNewsOfEntry(twin.key, old)?.mergedMirror);
  return String(merged && itemsOf(merged)) !== String(own && itemsOf(own));
}

async function* missingRecords(context: ReplicatorContext, rebuilt: Store) {
  const now = context.clock.calendarNow();
  for await (const records of publishedRecordPages(context.store)) {
    const texts: string[] = [];
    const compare = async (transaction: Transaction) => {
      for (const record of records) {
        const isNewer = record.sequence > ((await transaction.record(record))?.sequence ?? 0);
        if (isNewer && (record.expiresAt ?? Infinity) > now) texts.push(record.text);
      }
    };
    await rebuilt.transact(compare, { records });
    yield texts;
  }
}
