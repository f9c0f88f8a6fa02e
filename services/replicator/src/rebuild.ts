/** Builds a region's database anew from the log, beside the old one, and swaps it in. */
import {
  compareVersions,
  differingPrimaries,
  messageOf,
  Refusal,
  recordId,
  sleep,
} from "@keyfleet/domain";
import { keyPages, recordPages, type Store } from "@keyfleet/store";
import { textsOfKeys } from "./announcer.ts";
import { applyBatch } from "./apply-batch.ts";
import { appendTexts, BATCH_SIZE, type ReplicatorContext } from "./context.ts";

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
}

export async function rebuildRegion(context: ReplicatorContext): Promise<RebuildResult> {
  const { store, keyring } = context;
  const rebuild = await store.beginRebuild();
  try {
    const { hasPrevious } = rebuild;
    const replay = new Replay({ ...context, store: rebuild.store });
    // Writes go on until the last step, so the journal of a busy region is never empty here.
    if (hasPrevious) await requirePublished(context, context.clock.now());
    await replay.catchUp(hasPrevious);
    const refilled = hasPrevious
      ? await refillLog(context, missingEvents(context, rebuild.store))
      : 0;
    await replay.catchUp(hasPrevious);
    let tallies = {};
    await rebuild.finish(async () => {
      if (hasPrevious) await requirePublished(context);
      await replay.catchUp(hasPrevious);
      if (hasPrevious) await requireNothingLost(context, replay, rebuild.store);
      tallies = (await rebuild.store.view()).state.tallies;
      keyring.requireRootKeysFor(tallies);
    });
    const [keys, records] = [sumOf(tallies, "keys/"), sumOf(tallies, "records/")];
    return { region: store.region, keys, records, refilled, hadDatabase: hasPrevious };
  } finally {
    await rebuild.end();
  }
}

class Replay {
  readonly #context: ReplicatorContext;
  readonly #cursors = new Map<string, string | undefined>();

  constructor(context: ReplicatorContext) {
    this.#context = context;
  }

  /** The own topic goes first, so that the peers' acknowledgements find their keys. */
  async catchUp(peersOptional: boolean): Promise<void> {
    const { region, peers } = this.#context.keyring;
    for (const topic of [region, ...peers]) {
      const problem = await this.#readToEnd(topic);
      // What an unreadable peer said so far is in the old database, or else comes by repair.
      if (problem === undefined || (topic !== region && peersOptional)) continue;
      if (topic === region) throw refusal(region, `its topic cannot be read: ${problem}`);
      this.#context.logger.warn("Rebuilding without a peer's topic", { region, topic, problem });
    }
  }

  async #readToEnd(topic: string): Promise<string | undefined> {
    for (;;) {
      const from = this.#cursors.get(topic);
      const request = { cursor: from, limit: BATCH_SIZE, waitMs: 0 };
      const batch = await this.#context.log.read(topic, request).catch(messageOf);
      if (typeof batch === "string") return batch;
      this.#cursors.set(
        topic,
        await applyBatch(this.#context, { topic, from, batch, live: false }),
      );
      if (batch.remaining === 0) return undefined;
    }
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
  const keysAgree = differingPrimaries(old.state.digests, fresh.state.digests).length === 0;
  const missing = () => (keysAgree ? missingRecords : missingEvents)(context, rebuilt);
  if ((await refillLog(context, missing())) === 0) return;
  await replay.catchUp(true);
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
    const missing = page.filter(({ key, conflicts }) => {
      const twin = twins.get(key.facts.keyId);
      const behind = !twin || compareVersions(twin.key.version, key.version) < 0;
      return behind || twin.conflicts.length < conflicts.length;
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

function sumOf(tallies: Record<string, number>, prefix: string): number {
  return Object.entries(tallies).reduce(
    (sum, [name, count]) => sum + (name.startsWith(prefix) ? count : 0),
    0,
  );
}

function refusal(region: string, reason: string): Refusal {
  return new Refusal("conflict", `The database of ${region} stays as it is, because ${reason}`);
}
