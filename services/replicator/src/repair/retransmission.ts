import { silenceMs } from "@keyfleet/domain";
import type { RegionView } from "@keyfleet/store";
import { appendTexts, BATCH_SIZE, type ReplicatorContext } from "../context.ts";
import { resealIfOutdated } from "../maintenance/reseal.ts";

/** By peer: the last of our heartbeats that it had read, and the key id to go on after. */
type Progress = Map<string, { readUpTo: number; after: string | undefined }>;

/**
 * Publishes again the keys that a peer has not acknowledged though it has read a later heartbeat
 * of ours. The peer then repeats a lost acknowledgement, or retries a copy that failed to open.
 */
export async function retransmit(context: ReplicatorContext, view: RegionView, progress: Progress) {
  const { store, keyring, settings } = context;
  const { region, links, counters } = view.state;
  for (const peer of keyring.peers) {
    const heartbeat = links[peer]?.heartbeat;
    // A peer that sends no digests may still have the acknowledgements in its outbox.
    const readUpTo = heartbeat?.digests && heartbeat.heard[region]?.at;
    const before = progress.get(peer);
    if (!counters[`awaiting/${peer}`] || !readUpTo || readUpTo === before?.readUpTo) continue;
    // A change dated in the future is overdue too: the clock has stepped back since.
    const notChangedBetween = [readUpTo, view.now + silenceMs(settings)] as const;
    const query = { awaiting: peer, notChangedBetween, after: before?.after };
    const page = await store.keys({ ...query, limit: BATCH_SIZE });
    const texts = page.map(({ text }) => text);
    await appendTexts(context, texts);
    // A key service with another config may have sealed the copy to a wrong identity.
    const failed = page.filter(({ acks }) => acks[peer]?.failure);
    await resealIfOutdated(context, failed);
    const after = page.length === BATCH_SIZE ? page.at(-1)?.key.facts.keyId : undefined;
    progress.set(peer, { readUpTo, after });
  }
}
