/** Publishes stored events again: the one mechanism behind repair, refill, rebuild and erasure. */
import {
  type Announcement,
  isSilent,
  type KeyEntry,
  ownCopyOf,
  type RegionState,
  silenceMs,
  talliesUnder,
} from "@keyfleet/domain";
import { keyPages, recordPages } from "@keyfleet/store";
import { appendTexts, journal, type ReplicatorContext } from "./context.ts";

/** Makes the first announcement in the queue. One that is cut short is made again from the start. */
export async function announceNext(
  context: ReplicatorContext,
  state: RegionState,
  signal: AbortSignal,
): Promise<void> {
  const [announcement] = state.announcements;
  if (!announcement) return;
  for await (const texts of pagesOf(context, announcement, state)) {
    if (signal.aborted) return;
    await appendTexts(context, texts);
  }
  await context.store.transact((transaction) => {
    const announcements = transaction.state.announcements.filter(
      ({ id }) => id !== announcement.id,
    );
    transaction.state = { ...transaction.state, announcements };
    const { requestId } = announcement;
    if (requestId) journal(context, transaction, { type: "RepairCompleted", requestId });
  });
}

export function textsOfKeys({ keyring, clock }: ReplicatorContext, entries: KeyEntry[]): string[] {
  return entries.flatMap(({ text, key, conflicts }) => {
    if (conflicts.length === 0) return [text];
    const recorded = { type: "ConflictsRecorded" as const, keyId: key.facts.keyId, conflicts };
    return [text, keyring.sign(recorded, clock.now()).text];
  });
}

async function* pagesOf(
  context: ReplicatorContext,
  { primary, keyId }: Announcement,
  state: RegionState,
): AsyncGenerator<string[]> {
  const { store, clock, settings } = context;
  const { region } = state;
  const filter = keyId ? { ids: [keyId] } : { primary: primary ?? region };
  for await (const page of keyPages(store, filter)) yield textsOfKeys(context, page);
  if (primary) return;
  for await (const page of recordPages(store, { includeDeleted: true })) {
    yield page.map(({ text }) => text);
  }
  // A primary that is gone announces nothing, yet this region must stay able to rebuild its replicas.
  for (const other of Object.keys(talliesUnder(state.tallies, "known"))) {
    if (other === region || !isSilent(state.links[other], clock.now(), silenceMs(settings)))
      continue;
    for await (const page of keyPages(store, { primary: other })) {
      const worthKeeping = (entry: KeyEntry) =>
        ownCopyOf(entry, region) || entry.key.retiring.includes(region);
      yield textsOfKeys(context, page.filter(worthKeeping));
    }
  }
}
