/** Builds a region's database anew from the log, beside the old one, and swaps it in. */
import {
  differencesBetween,
  keyDigestsOf,
  mergeConflicts,
  overtakenWrites,
  overtakes,
  recordId,
  sleep,
  sumOfCounters,
} from "@keyfleet/domain";
import { keyPages, recordPages, type Store } from "@keyfleet/store";
import { appendTexts, type ReplicatorContext } from "../context.ts";
import { textsOfKeys } from "../publish/announcer.ts";
import { Replay, refusal } from "./replay.ts";

const DRAIN_LIMIT_MS = 3_000;
const DRAIN_POLL_MS = 25;

export interface RebuildResult {
  region: string;
  /** Keys with material in the region, and its live aliases, tag sets and settings. */
  keys: number;
  records: number;
  /** Events that the log had lost, and that the old database put back into it. */
  refilled: number;
  hadDatabase: boolean;
  /** What it could not get back, in words. Empty if the rebuild is whole. */
  missing: string[];
}

export async function rebuildRegion(context: ReplicatorContext): Promise<RebuildResult> {
  const { store, keyring } = context;
  const rebuild = await store.beginRebuild();
  try {
    const { hasPrevious } = rebuild;
    const replay = new Replay({ ...context, store: rebuild.store });
    // Writes go on until the last step, so the outbox of a busy region is never empty here.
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
    const [keys, records] = [sumOfCounters(counters, "keys"), sumOfCounters(counters, "records")];
    return { region: store.region, keys, records, refilled, hadDatabase: hasPrevious, missing };
  } finally {
    await rebuild.end();
  }
}

async function requirePublished(
  { store, clock }: ReplicatorContext,
  madeUntil = Infinity,
): Promise<void> {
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
async function refillLog(
  context: ReplicatorContext,
  missing: AsyncIterable<string[]>,
): Promise<number> {
  let refilled = 0;
  for await (const texts of missing) {
    await appendTexts(context, texts);
    refilled += texts.length;
  }
  return refilled;
}

/**
 * With writers held back. Equal digests vouch for the keys. Nothing vouches for the records, whose
 * counts stay the same when one is overwritten, so they are always compared one by one.
 */
async function requireNothingLost(context: ReplicatorContext, replay: Replay, rebuilt: Store) {
  const [old, fresh] = [await context.store.view(), await rebuilt.view()];
  const differences = differencesBetween(keyDigestsOf(old.state), keyDigestsOf(fresh.state));
  const keysAgree = Object.keys(differences).length === 0;
  const missing = () => (keysAgree ? missingRecords : missingEvents)(context, rebuilt);
  if ((await refillLog(context, missing())) === 0) return;
  await replay.catchUp();
  for await (const texts of missing()) {
    if (texts.length === 0) continue;
    throw refusal(
      rebuilt.region,
      "the old database holds events that the new one does not accept.",
    );
  }
}

async function* missingEvents(
  context: ReplicatorContext,
  rebuilt: Store,
): AsyncGenerator<string[]> {
  for await (const page of keyPages(context.store)) {
    const ids = page.map(({ key }) => key.facts.keyId);
    const found = await rebuilt.keys({ ids, limit: ids.length });
    const twins = new Map(found.map((entry) => [entry.key.facts.keyId, entry]));
    const missing = page.filter((entry) => {
      const twin = twins.get(entry.key.facts.keyId);
      if (!twin || (overtakes(entry, twin) && !twin.refusedDestruction)) return true;
      // The new database may have read a promotion that the old one had yet to hear of.
      const overtaken = twin.refusedDestruction ? [] : overtakenWrites(twin.key, entry.key);
      return mergeConflicts(twin.conflicts, [...entry.conflicts, ...overtaken]) !== twin.conflicts;
    });
    yield textsOfKeys(context, missing);
  }
  yield* missingRecords(context, rebuilt);
}

async function* missingRecords(
  context: ReplicatorContext,
  rebuilt: Store,
): AsyncGenerator<string[]> {
  const now = context.clock.calendarNow();
  for await (const records of recordPages(context.store, { includeDeleted: true })) {
    const missing = await rebuilt.transact(
      async (transaction) => {
        const sequences = new Map<string, number | undefined>();
        for (const at of records)
          sequences.set(recordId(at), (await transaction.record(at))?.sequence);
        return records.filter((record) => (sequences.get(recordId(record)) ?? 0) < record.sequence);
      },
      { records },
    );
    yield missing.filter(({ expiresAt }) => (expiresAt ?? Infinity) > now).map(({ text }) => text);
  }
}
