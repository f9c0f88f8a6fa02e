import { messageOf, sleep, updateLink } from "@keyfleet/domain";
import type { LogBatch } from "@keyfleet/log";
import { BATCH_SIZE, type ReplicatorContext } from "../context.ts";
import type { Recovery } from "../recovery/recovery.ts";
import { applyBatch } from "./apply-batch.ts";

/** The own topic mostly echoes what the database has, so it is read in fewer, larger batches. */
const OWN_TOPIC_PAUSE_MS = 250;

/** Reads one region's topic into this region's database. */
export class TopicConsumer {
  readonly #context: ReplicatorContext;
  readonly #topic: string;
  readonly #recovery: Recovery;
  /** Undefined whenever the database has to be asked. */
  #position: { cursor: string | undefined; drained: boolean } | undefined;

  constructor(context: ReplicatorContext, topic: string, recovery: Recovery) {
    this.#context = context;
    this.#topic = topic;
    this.#recovery = recovery;
  }

  async step(signal: AbortSignal): Promise<void> {
    const { store, clock, keyring, settings } = this.#context;
    const topic = this.#topic;
    const known = this.#position;
    this.#position = undefined;
    const from = known ? known.cursor : (await store.view()).state.links[topic]?.cursor;
    const waitMs = known && this.#recovery.hasRead(topic) ? 2 * settings.heartbeatMs : 0;
    const batch = await this.#read(from, waitMs, signal);
    if (signal.aborted) return;
    const drained = keyring.retired.includes(topic) && batch.remaining === 0;
    // Even an empty batch is news after a failure or a start: the topic can be read.
    if (batch.cursor !== from || batch.gap || drained !== known?.drained) {
      const cursor = await applyBatch(this.#context, { topic, from, batch, live: true });
      if (cursor !== batch.cursor || signal.aborted) return;
    }
    this.#position = { cursor: batch.cursor, drained };
    this.#recovery.noteRead(topic, batch);
    if (topic === keyring.region && batch.remaining === 0 && !this.#recovery.attemptId) {
      await sleep(clock, OWN_TOPIC_PAUSE_MS, signal);
    }
  }

  async #read(cursor: string | undefined, waitMs: number, signal: AbortSignal): Promise<LogBatch> {
    const { log, store } = this.#context;
    try {
      return await log.read(this.#topic, { cursor, limit: BATCH_SIZE, waitMs, signal });
    } catch (cause) {
      if (signal.aborted) throw cause;
      const error = messageOf(cause);
      await store.transact((transaction) => {
        if (transaction.state.links[this.#topic]?.error === error) return;
        transaction.update(updateLink(this.#topic, { error }));
      });
      throw cause;
    }
  }
}
