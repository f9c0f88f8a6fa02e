/** Reads the fleet's topics into the new database of a rebuild, and says what they lacked. */
import {
  messageOf,
  missingAfterReplay,
  Refusal,
  type RegionState,
  setMissing,
  setReplay,
  setUnvouched,
} from "@keyfleet/domain";
import { applyBatch } from "../apply/apply-batch.ts";
import { BATCH_SIZE, type ReplicatorContext } from "../context.ts";
import { peersInDoubt } from "./old-copy.ts";

export class Replay {
  readonly #context: ReplicatorContext;
  readonly #cursors = new Map<string, string | undefined>();
  readonly #readToEnd = new Set<string>();
  /** By topic: why it could not be read. */
  readonly #problems = new Map<string, string>();

  constructor(context: ReplicatorContext) {
    this.#context = context;
  }

  /** The own topic goes first, so that the peers' acknowledgements find their keys. */
  async catchUp(retired: string[] = []): Promise<void> {
    const { region, peers } = this.#context.keyring;
    for (const topic of [region, ...retired, ...peers]) {
      const problem = await this.#read(topic);
      if (problem === undefined) this.#readToEnd.add(topic);
      else if (topic === region) throw refusal(region, `its topic cannot be read: ${problem}`);
      else this.#problems.set(topic, problem);
    }
  }

  /**
   * Stores what the new database cannot vouch for, and gives messages on what it lacks. If it has
   * all that a `sound` old database had, it only inherits that database's gaps.
   */
  noteGaps(sound: RegionState | undefined): Promise<string[]> {
    return this.#context.store.transact((transaction) => {
      const { state } = transaction;
      const { region, replay, links } = state;
      const behind = peersInDoubt(this.#context, transaction, this.#readToEnd);
      const doubts = [...(replay?.whole ? [] : [region]), ...(replay?.unvouched ?? []), ...behind];
      const lost = sound ? (sound.missing ?? []) : missingAfterReplay(state, behind);
      const unvouched = sound ? (sound.unvouched ?? []) : doubts;
      transaction.update(setReplay(undefined), setUnvouched(unvouched), setMissing(lost));
      const peers = transaction.state.unvouched?.filter((name) => name !== region) ?? [];
      return [...lost, ...peers.flatMap((peer) => this.#lackOf(peer, links) ?? [])];
    });
  }

  #lackOf(peer: string, links: RegionState["links"]): string | undefined {
    const problem = this.#readToEnd.has(peer)
      ? (links[peer]?.missed || !links[peer]?.cursor) && "has lost records"
      : `cannot be read (${this.#problems.get(peer)})`;
    if (!problem) return undefined;
    return `The topic of ${peer} ${problem}, so its keys may be missing or out of date.`;
  }

  async #read(topic: string): Promise<string | undefined> {
    for (;;) {
      const from = this.#cursors.get(topic);
      const request = { cursor: from, limit: BATCH_SIZE, waitMs: 0 };
      const batch = await this.#context.log.read(topic, request).catch(messageOf);
      if (typeof batch === "string") return batch;
      const cursor = await applyBatch(this.#context, { topic, from, batch, live: false });
      this.#cursors.set(topic, cursor);
      if (batch.remaining === 0) return undefined;
    }
  }
}

export function refusal(region: string, reason: string): Refusal {
  return new Refusal("conflict", `The database of ${region} stays as it is, because ${reason}`);
}
