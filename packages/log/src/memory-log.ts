import { type MarkedRecord, parseCursor, resume, toBatch } from "./cursor.ts";
import {
  checkRecordSizes,
  type EventLog,
  type LogBatch,
  type LogRecord,
  type ReadRequest,
} from "./event-log.ts";
import { type LogClock, WaitingReaders } from "./waiting-readers.ts";

export interface MemoryLogOptions {
  clock: LogClock;
  /** Left out: records are kept until `expire` is called. */
  retentionMs?: number;
}

interface Topic {
  start: number;
  records: (MarkedRecord & { appendedAt: number })[];
}

/** The simulator's log: no I/O, and no timers but those of the clock it is given. */
export class MemoryLog implements EventLog {
  readonly #clock: LogClock;
  readonly #retentionMs: number;
  readonly #readers: WaitingReaders;
  readonly #topics = new Map<string, Topic>();
  #appendedCount = 0;

  constructor({ clock, retentionMs = Number.POSITIVE_INFINITY }: MemoryLogOptions) {
    this.#clock = clock;
    this.#retentionMs = retentionMs;
    this.#readers = new WaitingReaders((delayMs, callback) => clock.schedule(delayMs, callback));
  }

  async append(region: string, records: readonly Buffer[]): Promise<void> {
    this.#readers.checkOpen();
    checkRecordSizes(records);
    const topic = this.#topic(region);
    for (const value of records) {
      topic.records.push({
        offset: topic.start + topic.records.length,
        value: Buffer.from(value),
        mark: `m${this.#appendedCount++}`,
        appendedAt: this.#clock.now(),
      });
    }
    this.#readers.wake(region);
  }

  read(region: string, request: ReadRequest): Promise<LogBatch> {
    const { cursor, limit } = request;
    return this.#readers.poll(region, request, () => {
      const { start, records } = this.#topic(region);
      const end = start + records.length;
      const previous = cursor ? records[parseCursor(cursor).offset - 1 - start] : undefined;
      const from = resume(cursor, { start }, previous);
      const index = from.offset - start;
      return toBatch(cursor, from, records.slice(index, index + limit), end);
    });
  }

  async close(): Promise<void> {
    this.#readers.close();
  }

  /** Every record that the topic holds. */
  records(region: string): LogRecord[] {
    return this.#topic(region).records.map(({ offset, value }) => ({ offset, value }));
  }

  /** Drops the oldest `count` records (left out: all), as retention does. Offsets go on. */
  expire(region: string, count = Number.POSITIVE_INFINITY): void {
    const topic = this.#topic(region);
    topic.start += topic.records.splice(0, count).length;
    this.#readers.wake(region);
  }

  /** Drops the newest `count` records, as a stale leader does. Their offsets are used again. */
  truncate(region: string, count: number): void {
    const { records } = this.#topic(region);
    records.length = Math.max(0, records.length - count);
    this.#readers.wake(region);
  }

  /** The next append starts the topic again at offset 0. */
  deleteTopic(region: string): void {
    this.#topics.delete(region);
    this.#readers.wake(region);
  }

  #topic(region: string): Topic {
    const topic = this.#topics.get(region) ?? { start: 0, records: [] };
    this.#topics.set(region, topic);
    const cutoff = this.#clock.now() - this.#retentionMs;
    const firstKept = topic.records.findIndex((record) => record.appendedAt > cutoff);
    const expiredCount = firstKept < 0 ? topic.records.length : firstKept;
    if (expiredCount > 0) topic.start += topic.records.splice(0, expiredCount).length;
    return topic;
  }
}
