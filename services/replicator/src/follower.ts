import { messageOf, sleep } from "@keyfleet/domain";
import type { LogBatch } from "@keyfleet/log";
import { applyBatch } from "./apply-batch.ts";
import { BATCH_SIZE, type ReplicatorContext } from "./context.ts";
import type { Recovery } from "./recovery.ts";

/** The own topic mostly echoes what the database has, so it is read in fewer, larger batches. */
const OWN_TOPIC_PAUSE_MS = 250;

/** Reads one region's topic into this region's database. */
export class Follower {
  readonly #context: ReplicatorContext;
  readonly #topic: string;
  readonly #recovery: Recovery;
  /** Undefined whenever the database has to be asked. */
  #position: { cursor: string | undefined; reportedBroken: boolean } | undefined;

  constructor(context: ReplicatorContext, topic: string, recovery: Recovery) {
    this.#context = context;
    this.#topic = topic;
    this.#recovery = recovery;
  }

  async step(signal: AbortSignal): Promise<void> {
    const topic = this.#topic;
    const attempt = this.#recovery.attemptWaitingFor(topic);
    const known = attempt ? undefined : this.#position;
    const { cursor: from, reportedBroken } = known ?? (await this.#storedPosition());
    this.#position = undefined;
    const waitMs = attempt || reportedBroken ? 0 : 2 * this.#context.settings.heartbeatMs;
    const batch = await this.#read(from, waitMs, signal);
    if (signal.aborted) return;
    if (batch.records.length > 0 || batch.gap || reportedBroken) {
      const cursor = await applyBatch(this.#context, { topic, from, batch, live: true });
      this.#position = { cursor, reportedBroken: false };
      if (cursor !== batch.cursor) return;
    }
    this.#recovery.noteRead(topic, batch, attempt);
    const { clock, keyring } = this.#context;
    if (topic === keyring.region && batch.remaining === 0 && !this.#recovery.attempt) {
      await sleep(clock, OWN_TOPIC_PAUSE_MS, signal);
    }
  }

  async #storedPosition() {
    const link = (await this.#context.store.view()).state.links[this.#topic];
    return { cursor: link?.cursor, reportedBroken: link?.error !== undefined };
  }

  async #read(cursor: string | undefined, waitMs: number, signal: AbortSignal): Promise<LogBatch> {
    const { log, store } = this.#context;
    try {
      return await log.read(this.#topic, { cursor, limit: BATCH_SIZE, waitMs, signal });
    } catch (cause) {
      if (signal.aborted) throw cause;
      await store.transact((transaction) => {
        const { links } = transaction.state;
        if (links[this.#topic]?.error) return;
        const link = { ...links[this.#topic], error: messageOf(cause) };
        transaction.state = { ...transaction.state, links: { ...links, [this.#topic]: link } };
      });
      throw cause;
    }
  }
}
