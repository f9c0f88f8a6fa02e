import { messageOf, sleep, updateLink } from "@keyfleet/domain";
import type { ReadRequest } from "@keyfleet/log";
import { BATCH_SIZE, type ReplicatorContext } from "../context.ts";
import type { Recovery } from "../recovery/recovery.ts";
import { applyBatch } from "./apply-batch.ts";

/** The own topic mostly echoes what the database has, so it is read in fewer, larger batches. */
const OWN_TOPIC_PAUSE_MS = 250;

/** Gives the step that reads the next batch of one topic into this region's database. */
export function topicConsumer(context: ReplicatorContext, topic: string, recovery: Recovery) {
  const { store, clock, keyring, settings } = context;
  // Undefined at first and after a failure: the stored cursor is then read.
  let position: { cursor: string | undefined; drained: boolean } | undefined;
  return async (signal: AbortSignal): Promise<void> => {
    const known = position;
    position = undefined;
    const from = known ? known.cursor : (await store.view()).state.links[topic]?.cursor;
    const waitMs = known && recovery.hasRead(topic) ? 2 * settings.heartbeatMs : 0;
    const batch = await read(context, topic, { cursor: from, limit: BATCH_SIZE, waitMs, signal });
    if (signal.aborted) return;
    const drained = keyring.retired.includes(topic) && batch.remaining === 0;
    // After a failure or a start, even an empty batch is applied, to clear the link's error.
    if (batch.cursor !== from || batch.gap || drained !== known?.drained) {
      const cursor = await applyBatch(context, { topic, from, batch, live: true });
      if (cursor !== batch.cursor || signal.aborted) return;
    }
    position = { cursor: batch.cursor, drained };
    recovery.noteRead(topic, batch);
    if (topic === keyring.region && batch.remaining === 0 && !recovery.attemptId) {
      await sleep(clock, OWN_TOPIC_PAUSE_MS, signal);
    }
  };
}

async function read({ log, store }: ReplicatorContext, topic: string, request: ReadRequest) {
  try {
    return await log.read(topic, request);
  } catch (cause) {
    if (request.signal?.aborted) throw cause;
    const error = messageOf(cause);
    await store.transact((transaction) => {
      if (transaction.state.links[topic]?.error === error) return;
      transaction.update(updateLink(topic, { error }));
    });
    throw cause;
  }
}
