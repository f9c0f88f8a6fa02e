import { silenceMs } from "@keyfleet/domain";
import type { RegionView } from "@keyfleet/store";
import { appendTexts, BATCH_SIZE, type ReplicatorContext } from "../context.ts";
import { resealIfOutdated } from "../maintenance/reseal.ts";

/**
 * Publishes again the keys that a peer should have confirmed by now: it has read a later heartbeat
 * of ours. So a lost acknowledgement is given again, and a failed replica gets another try.
 */
export class Retransmission {
  readonly #context: ReplicatorContext;
  readonly #progress = new Map<string, { readUpTo: number; after: string | undefined }>();

  constructor(context: ReplicatorContext) {
    this.#context = context;
  }

  async send({ state, now }: RegionView): Promise<void> {
    const { store, keyring, settings } = this.#context;
    const { region, links, counters } = state;
    for (const peer of keyring.peers) {
      const heartbeat = links[peer]?.heartbeat;
      // Without digests, its acknowledgements may still be in its outbox.
      const readUpTo = heartbeat?.digests && heartbeat.heard[region]?.at;
      const before = this.#progress.get(peer);
      if (!counters[`awaiting/${peer}`] || !readUpTo || readUpTo === before?.readUpTo) continue;
      // After the clock has stepped back, a change seems to lie ahead, and is overdue all the same.
      const notChangedBetween = [readUpTo, now + silenceMs(settings)] as const;
      const query = { awaiting: peer, notChangedBetween, after: before?.after };
      const page = await store.keys({ ...query, limit: BATCH_SIZE });
      await appendTexts(
        this.#context,
        page.map(({ text }) => text),
      );
      // A key service with another config may have sealed the copy to a wrong identity.
      const failed = page.filter(({ acks }) => acks[peer]?.failure);
      await resealIfOutdated(this.#context, failed);
      const after = page.length === BATCH_SIZE ? page.at(-1)?.key.facts.keyId : undefined;
      this.#progress.set(peer, { readUpTo, after });
    }
  }
}
