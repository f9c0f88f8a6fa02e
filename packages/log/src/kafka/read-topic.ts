import { setTimeout as sleep } from "node:timers/promises";
import { emptyBatch, parseCursor, resume, toBatch } from "../cursor.ts";
import type { LogBatch, ReadRequest } from "../event-log.ts";
import type { TopicReader } from "./topic-reader.ts";

const LOOK_AGAIN_MS = 100;

/**
 * Reads the records after the cursor. The fetch starts one record earlier, to check that the topic
 * still has the record that the cursor names. It may return no records before `waitMs` is over.
 */
export async function readTopic(
  client: TopicReader,
  { cursor, limit, waitMs }: ReadRequest,
  signal: AbortSignal,
): Promise<LogBatch> {
  if (!(await client.findLeader(signal))) {
    const from = resume(cursor, { start: 0 }, undefined);
    if (!from.gap) await sleep(Math.min(waitMs, LOOK_AGAIN_MS));
    return toBatch(cursor, from, [], 0);
  }

  const previousOffset = cursor === undefined ? -1 : parseCursor(cursor).offset - 1;
  const peeked = previousOffset < 0 ? undefined : await client.peek(previousOffset, signal);
  // A new leader hides its newest records until its follower brokers have them. Unlike a truncated
  // topic, it still accepts the cursor's offset as within range.
  if (peeked && peeked.end <= previousOffset && (await client.peek(previousOffset + 1, signal))) {
    await sleep(Math.min(waitMs, LOOK_AGAIN_MS));
    return emptyBatch(cursor);
  }
  const start = peeked?.start ?? (await client.start(signal));
  const from = resume(cursor, { start }, peeked?.records[0]);
  if (peeked && !from.gap && (peeked.records.length > 1 || waitMs === 0)) {
    const following = peeked.records.slice(1, 1 + limit);
    if (following.length > 0 || peeked.end <= from.offset) {
      return toBatch(cursor, from, following, peeked.end);
    }
  }

  const { records, end } = await client.fetch(from.offset, from.gap ? 0 : waitMs, signal);
  if (records.length === 0 && end > from.offset) {
    throw new Error(
      `offsets ${from.offset} to ${end - 1} hold no record; was the topic compacted?`,
    );
  }
  return toBatch(cursor, from, records.slice(0, limit), end);
}
