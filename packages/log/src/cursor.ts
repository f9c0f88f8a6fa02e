/**
 * A cursor is the next offset to read plus a fingerprint, the mark, of the record before it.
 * An offset alone cannot show that a topic was truncated or replaced and has grown past it again.
 */
import type { LogBatch, LogRecord } from "./event-log.ts";

/** One record can acknowledge hundreds of keys, so a count alone would not bound a reader's work. */
const MAX_BATCH_BYTES = 512_000;

export interface MarkedRecord extends LogRecord {
  /** Differs between any two records that ever had the same offset. */
  mark: string;
  /** Kafka's end-of-transaction marker. The cursor moves past it, and no reader gets it. */
  isControl?: boolean;
}

/** A topic holds the offsets from `start` up to, but not including, `end`. */
export interface Bounds {
  start: number;
  end: number;
}

export interface Position {
  offset: number;
  /** Empty when nothing was read: `offset` was then the start of the topic. */
  mark: string;
}

/** Malformed text gives offset -1, which no topic has, and so reads as a gap. */
export function parseCursor(cursor: string): Position {
  const [, offset, mark] = /^(\d{1,15}):([\w-]*)$/.exec(cursor) ?? [];
  return { offset: offset === undefined ? -1 : Number(offset), mark: mark ?? "" };
}

export interface Resumption {
  offset: number;
  gap: boolean;
  /** The topic's oldest offset. */
  start: number;
}

/** Where a reader resumes. `previous` is the record that the topic now holds before the cursor. */
export function resume(
  cursor: string | undefined,
  { start }: Pick<Bounds, "start">,
  previous: MarkedRecord | undefined,
): Resumption {
  if (cursor === undefined) return { offset: start, gap: false, start };
  const { offset, mark } = parseCursor(cursor);
  const continues = offset === start || (previous?.offset === offset - 1 && previous.mark === mark);
  return { offset: continues ? offset : start, gap: !continues, start };
}

export function toBatch(
  cursor: string | undefined,
  from: Resumption,
  found: readonly MarkedRecord[],
  end: number,
): LogBatch {
  let bytes = 0;
  const records = found.filter(({ value }, index) => {
    bytes += value.length;
    return index === 0 || bytes <= MAX_BATCH_BYTES;
  });
  const last = records.at(-1);
  const unmoved = from.gap ? `${from.offset}:` : cursor;
  return {
    records: records
      .filter(({ isControl }) => !isControl)
      .map(({ offset, value, unreadable }) => ({
        offset,
        value,
        ...(unreadable && { unreadable }),
      })),
    cursor: last ? `${last.offset + 1}:${last.mark}` : unmoved,
    gap: from.gap,
    start: from.start,
    remaining: Math.max(0, end - (last ? last.offset + 1 : from.offset)),
  };
}

export function emptyBatch(cursor: string | undefined): LogBatch {
  return { records: [], cursor, gap: false, remaining: 0 };
}

/** Whether a batch is worth answering with before the wait is over. */
export function hasNews(batch: LogBatch): boolean {
  return batch.gap || batch.records.length > 0;
}
