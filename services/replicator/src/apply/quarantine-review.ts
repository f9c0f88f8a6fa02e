/** A record that was refused may be accepted after a change of config or an upgrade. */
import { hash } from "node:crypto";
import type { QuarantinedRecord } from "@keyfleet/domain";
import { type Link, sleep, withLink } from "@keyfleet/domain";
import type { LogBatch } from "@keyfleet/log";
import type { RegionView } from "@keyfleet/store";
import { BATCH_SIZE, type ReplicatorContext } from "../context.ts";
import { EventApplication, needsOf } from "./apply-events.ts";
import { inspectBatch } from "./inspect.ts";

export class QuarantineReview {
  readonly #context: ReplicatorContext;
  /** By topic: the database and the trusted signers with which it was last reviewed. */
  readonly #reviewed = new Map<string, string>();

  constructor(context: ReplicatorContext) {
    this.#context = context;
  }

  async step({ database }: RegionView, signal: AbortSignal): Promise<void> {
    const { store, keyring, clock, settings } = this.#context;
    const grounds = `${database.id} ${database.boot} ${keyring.trustedSigners}`;
    const topics = [...keyring.regions, ...keyring.retired].filter((topic) => {
      return this.#reviewed.get(topic) !== grounds;
    });
    if (topics.length === 0) return;
    // The config may go back to what it was before this review is done.
    for (const topic of topics) this.#reviewed.delete(topic);
    // A batch that was inspected under the old config may still be on its way into the quarantine.
    await sleep(clock, settings.heartbeatMs / 2, signal);
    if (signal.aborted) return;
    const { links } = await store.transact(({ state }) => state);
    const listed = await store.quarantined();
    const results = await Promise.allSettled(
      topics.map(async (topic) => {
        const records = listed.filter((record) => record.topic === topic);
        await this.#review(topic, links[topic]?.refused, records, signal);
        this.#reviewed.set(topic, grounds);
      }),
    );
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }

  /** The list keeps only the newest records, and the first release keeps no range. */
  async #review(
    topic: string,
    range: Link["refused"],
    listed: QuarantinedRecord[],
    signal: AbortSignal,
  ): Promise<void> {
    const { log, store } = this.#context;
    const offsets = [
      ...listed.map(({ offset }) => offset),
      ...(range ? [range.first, range.last] : []),
    ];
    if (offsets.length === 0) return;
    const [first, last] = [Math.min(...offsets), Math.max(...offsets)];
    let cursor = first === range?.first ? range.cursor : undefined;
    let stillRefused = 0;
    for (let more = true; more; ) {
      const batch = await log.read(topic, { cursor, limit: BATCH_SIZE, waitMs: 0, signal });
      if (signal.aborted) return;
      const records = batch.records.filter(({ offset }) => offset >= first && offset <= last);
      if (records.length > 0) stillRefused += await this.#applyAgain(topic, { ...batch, records });
      cursor = batch.cursor;
      more = batch.remaining > 0 && (batch.records.at(-1)?.offset ?? 0) < last;
    }
    if (stillRefused > 0) return;
    await store.transact((transaction) => {
      if (transaction.state.links[topic]?.refused?.last !== range?.last) return;
      transaction.state = withLink(transaction.state, topic, { refused: undefined });
    });
  }

  /** Gives the count of records that are refused again. */
  async #applyAgain(topic: string, batch: LogBatch): Promise<number> {
    const { store, keyring } = this.#context;
    const items = inspectBatch({ ...batch, remaining: 0 }, topic, keyring);
    const accepted = await store.transact(
      async (transaction) => {
        const source = { topic, live: true, wasQuarantined: true };
        const events = new EventApplication(this.#context, transaction, source);
        const hashes: string[] = [];
        for (const item of items) {
          if (!(await events.apply(item))) hashes.push(hash("sha256", item.record.value, "hex"));
        }
        events.finish();
        return hashes;
      },
      needsOf(items, topic, keyring.region),
    );
    if (accepted.length > 0) await store.clearQuarantine(accepted);
    return items.length - accepted.length;
  }
}
