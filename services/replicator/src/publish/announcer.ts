/** Publishes stored events again: the one mechanism behind repair, refill, rebuild and erasure. */
import {
  type Announcement,
  countersUnder,
  finishAnnouncement,
  isSameRun,
  isSilent,
  type KeyEntry,
  markTopicWhole,
  needsRefill,
  queueAnnouncement,
  type RegionState,
  setAnnouncedAllAt,
  silenceMs,
} from "@keyfleet/domain";
import { enqueue } from "@keyfleet/runtime";
import { keyPages, publishedRecordPages, type RegionView } from "@keyfleet/store";
import { appendTexts, type ReplicatorContext } from "../context.ts";

const ANNOUNCEMENTS_PER_RETENTION = 3;
/** Without a pause, a topic too small to hold one announcement would be refilled endlessly. */
const REFILL_PAUSE = { leastMs: 5_000, msPerKey: 1, mostMs: 20_000 };

/** Queues a full announcement when the topic has lost part of the last one, or soon will. */
export async function scheduleAnnouncement(context: ReplicatorContext, { state, now }: RegionView) {
  const { store, keyring, settings } = context;
  const age = Math.abs(now - (state.announcedAllAt ?? -Infinity));
  const { leastMs, msPerKey, mostMs } = REFILL_PAUSE;
  const pauseMs = Math.min(leastMs + msPerKey * (state.counters.primaries ?? 0), mostMs);
  const isQueued = state.announcements.some(({ primary }) => !primary);
  const mustAdopt = String(toAdopt(keyring.retired, state)) !== String(state.adopted ?? []);
  const isDue =
    age >= settings.retentionMs / ANNOUNCEMENTS_PER_RETENTION ||
    (!isQueued && (mustAdopt || (needsRefill(state) && age >= pauseMs)));
  if (!isDue) return;
  await store.transact((transaction) => {
    transaction.update(setAnnouncedAllAt(now), queueAnnouncement({}));
  });
}

function toAdopt(retired: string[], { links }: RegionState): string[] {
  return retired.flatMap((name) => (links[name]?.drained ? [name, `${name}/drained`] : name));
}

/** Publishes the first announcement in the queue. If interrupted, it starts over next time. */
export async function announceNext(
  context: ReplicatorContext,
  view: RegionView,
  signal: AbortSignal,
): Promise<void> {
  const { region, announcements, links } = view.state;
  const [announcement] = announcements;
  if (!announcement) return;
  const adopted = toAdopt(context.keyring.retired, view.state);
  for await (const texts of pagesOf(context, announcement, view)) {
    if (signal.aborted) return;
    await appendTexts(context, texts);
  }
  const { id, primary, requestId } = announcement;
  await context.store.transact((transaction) => {
    const { state, database } = transaction;
    if (!isSameRun(database, view.database)) return;
    const isWhole = !primary && state.links[region]?.gaps === links[region]?.gaps;
    transaction.update(finishAnnouncement(id));
    if (isWhole) transaction.update(markTopicWhole(links[region]?.next ?? 0, adopted));
    if (requestId) enqueue(context, transaction, { type: "RepairCompleted", requestId });
  });
}

export function textsOfKeys({ keyring, clock }: ReplicatorContext, entries: KeyEntry[]): string[] {
  return entries.flatMap(({ text, key, conflicts, overtaken = [] }) => {
    if (conflicts.length === 0) return [text, ...overtaken];
    const recorded = { type: "ConflictsRecorded" as const, keyId: key.facts.keyId, conflicts };
    return [text, ...overtaken, keyring.sign(recorded, clock.now()).text];
  });
}

async function* pagesOf(
  context: ReplicatorContext,
  { primary, keyId }: Announcement,
  { state, now }: RegionView,
): AsyncGenerator<string[]> {
  const { store, keyring, settings } = context;
  const { region } = state;
  const filter = keyId ? { ids: [keyId] } : { primary: primary ?? region };
  for await (const page of keyPages(store, filter)) yield textsOfKeys(context, page);
  if (primary) return;
  for await (const page of publishedRecordPages(store)) {
    yield page.map(({ text }) => text);
  }
  // A retired or silent primary announces nothing, and a rebuild here still needs its keys.
  const isGone = (other: string) =>
    !keyring.regions.includes(other) || isSilent(state.links[other], now, silenceMs(settings));
  for (const other of Object.keys(countersUnder(state.counters, "known"))) {
    if (other === region || !isGone(other)) continue;
    for await (const page of keyPages(store, { primary: other })) yield textsOfKeys(context, page);
  }
}
