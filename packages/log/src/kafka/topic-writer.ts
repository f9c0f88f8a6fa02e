import { randomUUID } from "node:crypto";
import type { TopicLayout } from "./brokers.ts";
import type { KafkaCluster } from "./cluster.ts";
import { createClient, type Producer } from "./kafkajs.ts";
import { CODES, isRefusal, retryTransient } from "./refusal.ts";
import { Session } from "./session.ts";
import { BROKER_TIMEOUT_MS, TopicAdmin } from "./topic-admin.ts";
import {
  planTopic,
  reviewTopic,
  type TopicPolicy,
  UnsuitableTopicError,
} from "./topic-settings.ts";

const BATCH_BYTES = 256_000;
/** A record's key and framing. */
const RECORD_OVERHEAD_BYTES = 60;
const ALL_IN_SYNC_REPLICAS = -1;
/** The topic's settings are checked this often, to warn of one that was changed since. */
const REVIEW_EVERY_MS = 300_000;

export interface WriterOptions extends TopicPolicy {
  onWarning(message: string): void;
}

/** Appends to partition 0 of one topic, which it creates and checks. One call at a time. */
export class TopicWriter {
  readonly admin: TopicAdmin;
  readonly #cluster: () => KafkaCluster;
  readonly #topic: string;
  readonly #options: WriterOptions;
  #session: Session<Producer> | undefined;
  #reviewedAt = 0;
  #batchBytes = BATCH_BYTES;

  constructor(cluster: () => KafkaCluster, topic: string, options: WriterOptions) {
    this.admin = new TopicAdmin(cluster, topic);
    this.#cluster = cluster;
    this.#topic = topic;
    this.#options = options;
  }

  /** `onProgress` is told of each batch that is stored. */
  async append(records: readonly Buffer[], signal: AbortSignal, onProgress: () => void) {
    for (let done = 0; done < records.length; onProgress()) {
      done += await retryTransient(signal, () => this.#sendSome(records.slice(done), signal));
    }
  }

  /** Creates the topic if it is missing, and rejects if it is unsuitable. */
  async prepare(signal: AbortSignal): Promise<TopicLayout> {
    const options = this.#options;
    const layout = await this.admin.findOrCreate((count) => planTopic(options, count), signal);
    const facts = await this.admin.describe(layout, signal);
    const { faults, warnings } = reviewTopic(options, facts);
    if (faults.length > 0) throw new UnsuitableTopicError(this.#topic, faults);
    for (const warning of warnings) options.onWarning(`Kafka topic ${this.#topic}: ${warning}`);
    // Half, since a codec that the topic imposes can make a batch larger.
    const allowed = Number(facts.settings?.["max.message.bytes"]) / 2;
    this.#batchBytes = Math.min(BATCH_BYTES, allowed || BATCH_BYTES);
    this.#reviewedAt = performance.now();
    return layout;
  }

  close(): void {
    this.#session?.close();
    this.admin.close();
  }

  /** Sends the first records as one batch, and gives their number. */
  async #sendSome(records: readonly Buffer[], signal: AbortSignal): Promise<number> {
    const session = await this.#connect(signal);
    const batch = firstBatch(records, this.#batchBytes);
    // With a key of its own, a record is taken and kept even if compaction is turned on.
    const messages = batch.map((value) => ({ key: randomUUID(), value }));
    const request = { messages, acks: ALL_IN_SYNC_REPLICAS, timeout: BROKER_TIMEOUT_MS };
    try {
      await session.call(signal, (it) => it.send({ topic: this.#topic, ...request }), "Write");
      return batch.length;
    } catch (error) {
      if (!isRefusal(error, CODES.messageTooLarge) || batch.length === 1) throw error;
      // The topic's size limit was lowered, or this login may not read it.
      return this.#sendSome(batch.slice(0, batch.length >> 1), signal);
    }
  }

  async #connect(signal: AbortSignal): Promise<Session<Producer>> {
    const isReviewed = performance.now() < this.#reviewedAt + REVIEW_EVERY_MS;
    if (this.#session?.isOpen && isReviewed) return this.#session;
    this.#session?.close();
    // The brokers are asked only now and then, so their connections are not kept.
    const { leader } = await this.prepare(signal).finally(() => this.admin.close());
    const session = new Session(this.#cluster(), leader.address, (options) =>
      createClient(options).producer({
        // An idempotent producer reuses a failed batch's sequence number, so the broker would
        // drop the next batch as a duplicate.
        idempotent: false,
        allowAutoTopicCreation: false,
        createPartitioner: () => () => 0,
      }),
    );
    this.#session = session;
    await session.call(signal, (producer) => producer.connect());
    return session;
  }
}

function firstBatch(records: readonly Buffer[], mostBytes: number): readonly Buffer[] {
  let bytes = 0;
  const over = records.findIndex((record) => {
    bytes += record.length + RECORD_OVERHEAD_BYTES;
    return bytes > mostBytes;
  });
  return over < 0 ? records : records.slice(0, Math.max(over, 1));
}
