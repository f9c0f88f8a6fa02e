/** A record that was refused may be accepted after a change of config or an upgrade. */
import { type Link, runOf, sleep, updateLink } from "@keyfleet/domain";
import type { LogBatch } from "@keyfleet/log";
import { finishApplying, startApplying } from "@keyfleet/runtime";
import type { RegionView, Transaction } from "@keyfleet/store";
import { BATCH_SIZE, finishAll, type ReplicatorContext } from "../context.ts";
import { applyEvent, needsOf } from "./apply-events.ts";
import { inspectBatch, sha256Of } from "./inspect.ts";

/** `reviewed` has, by topic, the database run and the trusted signers of its last review. */
export async function reviewQuarantine(
  context: ReplicatorContext,
  { database }: RegionView,
  reviewed: Map<string, string>,
  signal: AbortSignal,
): Promise<void> {
  const { store, keyring, clock, settings } = context;
  const setup = `${runOf(database)} ${keyring.trustedSigners}`;
  const topics = [...keyring.regions, ...keyring.retired].filter(
    (it) => reviewed.get(it) !== setup,
  );
  if (topics.length === 0) return;
  // If the config changes back before this review ends, the topics must still be reviewed.
  for (const topic of topics) reviewed.delete(topic);
  // A batch that was inspected under the old config may still be on its way into the quarantine.
  await sleep(clock, settings.heartbeatMs / 2, signal);
  if (signal.aborted) return;
  const { links } = await store.transact(({ state }) => state);
  const listed = await store.quarantined();
  await finishAll(topics, async (topic) => {
    const offsets = listed.filter((record) => record.topic === topic).map(({ offset }) => offset);
    await reviewTopic(context, topic, links[topic]?.refused, offsets, signal);
    reviewed.set(topic, setup);
  });
}

/** Needs both: the list keeps only the newest records, and the first release stores no range. */
async function reviewTopic(
  context: ReplicatorContext,
  topic: string,
  range: Link["refused"],
  listed: number[],
  signal: AbortSignal,
): Promise<void> {
  const offsets = range ? [...listed, range.first, range.last] : listed;
  if (offsets.length === 0) return;
  const [first, last] = [Math.min(...offsets), Math.max(...offsets)];
  let cursor = first === range?.first ? range.cursor : undefined;
  let stillRefused = 0;
  for (let more = true; more; ) {
    const batch = await context.log.read(topic, { cursor, limit: BATCH_SIZE, waitMs: 0, signal });
    if (signal.aborted) return;
    const records = batch.records.filter(({ offset }) => offset >= first && offset <= last);
    if (records.length > 0) stillRefused += await applyAgain(context, topic, { ...batch, records });
    cursor = batch.cursor;
    more = batch.remaining > 0 && (batch.records.at(-1)?.offset ?? 0) < last;
  }
  if (stillRefused > 0) return;
  await context.store.transact((transaction) => {
    if (transaction.state.links[topic]?.refused?.last !== range?.last) return;
    transaction.update(updateLink(topic, { refused: undefined }));
  });
}

/** Gives the count of records that are refused again. */
async function applyAgain(context: ReplicatorContext, topic: string, batch: LogBatch) {
  const { store, keyring } = context;
  const items = inspectBatch({ ...batch, remaining: 0 }, topic, keyring);
  const work = async (transaction: Transaction) => {
    const source = { topic, live: true, wasQuarantined: true };
    const applying = startApplying(context, transaction, source);
    const hashes: string[] = [];
    for (const item of items) {
      if (!(await applyEvent(applying, item))) hashes.push(sha256Of(item.record));
    }
    finishApplying(applying);
    return hashes;
  };
  const accepted = await store.transact(work, needsOf(items, topic, keyring.region));
  if (accepted.length > 0) await store.clearQuarantine(accepted);
  return items.length - accepted.length;
}
