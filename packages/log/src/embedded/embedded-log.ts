import { checkRecordSizes, type EventLog, type LogBatch, type ReadRequest } from "../event-log.ts";
import { WaitingReaders } from "../waiting-readers.ts";
import { EmbeddedTopic } from "./embedded-topic.ts";
import { LogTable } from "./log-table.ts";

export interface EmbeddedLogOptions {
  /** An existing database; the log creates its tables there. */
  connectionString: string;
  retentionMs: number;
  /** The time in milliseconds, by which records expire. Default: `Date.now`. */
  now?: () => number;
}

const LONGEST_SWEEP_INTERVAL_MS = 60_000;

/**
 * The log of `keyfleet dev`: an append-only Postgres table with one process as its only user.
 * Readers at the tail are served from memory, so waiting and keeping up cost no query.
 */
export class EmbeddedLog implements EventLog {
  readonly #table: LogTable;
  readonly #retentionMs: number;
  readonly #now: () => number;
  readonly #topics = new Map<string, EmbeddedTopic>();
  readonly #sweeper: NodeJS.Timeout;
  readonly #readers = new WaitingReaders((delayMs, callback) => {
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  });
  #closing: Promise<void> | undefined;

  private constructor({ connectionString, retentionMs, now = Date.now }: EmbeddedLogOptions) {
    this.#table = new LogTable(connectionString);
    this.#retentionMs = retentionMs;
    this.#now = now;
    // A failure is ignored, since the next sweep deletes the same records.
    const sweep = () => this.expire().catch(() => {});
    this.#sweeper = setInterval(sweep, Math.min(retentionMs / 10, LONGEST_SWEEP_INTERVAL_MS));
    this.#sweeper.unref();
  }

  static async open(options: EmbeddedLogOptions): Promise<EmbeddedLog> {
    const log = new EmbeddedLog(options);
    try {
      await log.#table.create();
      await log.expire();
      return log;
    } catch (error) {
      await log.close();
      throw error;
    }
  }

  async append(region: string, records: readonly Buffer[]): Promise<void> {
    this.#readers.checkOpen();
    checkRecordSizes(records);
    if (records.length === 0) return;
    try {
      await this.#topic(region).append(records, new Date(this.#now()));
    } finally {
      this.#readers.wake(region);
    }
  }

  read(region: string, request: ReadRequest): Promise<LogBatch> {
    return this.#readers.poll(region, request, () => this.#topic(region).look(request));
  }

  /** Deletes the records that are older than the retention. The log also does so by itself. */
  async expire(): Promise<void> {
    const cutoff = new Date(Math.max(0, this.#now() - this.#retentionMs));
    for (const { region, offset } of await this.#table.expiredEnds(cutoff)) {
      await this.#topic(region).expireBefore(offset);
    }
  }

  /** The next append starts the topic again at offset 0. */
  async deleteTopic(region: string): Promise<void> {
    await this.#topic(region).delete();
    this.#readers.wake(region);
  }

  close(): Promise<void> {
    clearInterval(this.#sweeper);
    this.#readers.close();
    this.#closing ??= this.#table.close();
    return this.#closing;
  }

  #topic(region: string): EmbeddedTopic {
    const topic = this.#topics.get(region) ?? new EmbeddedTopic(this.#table, region);
    this.#topics.set(region, topic);
    return topic;
  }
}
