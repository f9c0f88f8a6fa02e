import { emptyBatch, hasNews } from "../cursor.ts";
import {
  checkRecordSizes,
  type EventLog,
  type LogBatch,
  LogClosedError,
  type ReadRequest,
} from "../event-log.ts";
import { Mutex } from "../mutex.ts";
import type { TopicLayout } from "./brokers.ts";
import { type KafkaCluster, parseAddress } from "./cluster.ts";
import { readTopic } from "./read-topic.ts";
import { retryTransient } from "./refusal.ts";
import { TopicReader } from "./topic-reader.ts";
import { type TopicPolicy, UnsuitableTopicError } from "./topic-settings.ts";
import { TopicWriter } from "./topic-writer.ts";

export interface KafkaLogOptions extends TopicPolicy {
  /** The cluster that holds a region's topic. Called again for each connection. */
  clusterOf(region: string): KafkaCluster;
  /** A region's topic is `<topicPrefix>.<region>`. */
  topicPrefix: string;
  /** How long a broker may stay silent before a call fails. Default: 5 s. */
  timeoutMs?: number;
  /** Told once about each setting of an existing topic that weakens a guarantee. */
  onWarning?(message: string): void;
  /** Told when readers go over to a topic's new leader. */
  onNotice?(message: string): void;
}

interface Topic {
  name: string;
  cluster(): KafkaCluster;
  writer: TopicWriter;
  writes: Mutex;
  /** A connection serves one request at a time, so each waiting reader needs its own. */
  idleReaders: TopicReader[];
  /** The address that was last read from. */
  leader?: string;
}

const DEFAULT_TIMEOUT_MS = 5_000;
/** A long wait is cut into polls, since a silent broker looks like a quiet topic until one ends. */
const LONGEST_POLL_MS = 2_000;

/** One single-partition topic per region. It connects on first use, and again after a failure. */
export class KafkaLog implements EventLog {
  readonly #options: KafkaLogOptions;
  readonly #timeoutMs: number;
  readonly #topics = new Map<string, Topic>();
  readonly #calls = new Set<AbortController>();
  readonly #warned = new Set<string>();
  #closed = false;

  constructor(options: KafkaLogOptions) {
    this.#options = options;
    this.#timeoutMs = options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  }

  async append(region: string, records: readonly Buffer[]): Promise<void> {
    const topic = this.#topic(region);
    checkRecordSizes(records);
    const { writer, writes } = topic;
    // The wait for the mutex counts towards the timeout, so that a queue cannot stretch it.
    await this.#bounded(topic, this.#timeoutMs, undefined, (signal, renew) =>
      writes.run(() => writer.append(records, signal, renew)),
    );
  }

  async read(region: string, request: ReadRequest): Promise<LogBatch> {
    const topic = this.#topic(region);
    const reader = topic.idleReaders.pop() ?? this.#newReader(topic);
    const isOver = () => this.#closed || request.signal?.aborted;
    const waitEnd = performance.now() + request.waitMs;
    const waitLeftMs = () =>
      Math.min(LONGEST_POLL_MS, Math.max(0, Math.ceil(waitEnd - performance.now())));
    try {
      while (!isOver()) {
        const batch = await this.#bounded(
          topic,
          waitLeftMs() + this.#timeoutMs,
          request.signal,
          (signal) =>
            retryTransient(signal, () =>
              readTopic(reader, { ...request, waitMs: waitLeftMs() }, signal).catch((error) => {
                reader.recheckLeader();
                throw error;
              }),
            ),
        );
        if (batch.records.length > 0) reader.trustLeader();
        if (hasNews(batch) || batch.cursor !== request.cursor || waitLeftMs() === 0) return batch;
      }
    } catch (error) {
      if (!isOver()) throw error;
    } finally {
      if (this.#closed) reader.close();
      else topic.idleReaders.push(reader);
    }
    return emptyBatch(request.cursor);
  }

  /** Creates the region's topic if it is missing, and rejects if it is unsuitable. */
  async prepare(region: string): Promise<void> {
    await this.#asWriter(region, (writer, signal) => writer.prepare(signal));
  }

  /** For drills and tests. The next append creates the topic again. */
  async deleteTopic(region: string): Promise<void> {
    await this.#asWriter(region, ({ admin }, signal) => admin.delete(signal));
  }

  /** For drills and tests. Undefined: there is no such topic. */
  async layoutOf(region: string): Promise<TopicLayout | undefined> {
    return this.#asWriter(region, ({ admin }, signal) => admin.find(signal));
  }

  /** For drills and tests, on a cluster that soon elects each partition's preferred leader. */
  async moveLeader(region: string): Promise<void> {
    await this.#asWriter(region, ({ admin }, signal) => admin.moveLeader(signal));
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const call of this.#calls) call.abort(new LogClosedError());
    for (const { writer, idleReaders } of this.#topics.values()) {
      for (const client of [writer, ...idleReaders]) client.close();
    }
  }

  #newReader(topic: Topic): TopicReader {
    return new TopicReader(topic.cluster, topic.name, (leader) => {
      const former = topic.leader ?? leader;
      topic.leader = leader;
      if (leader === former) return;
      this.#options.onNotice?.(`Kafka topic ${topic.name}: its leader is ${leader}, not ${former}`);
    });
  }

  #warn(warning: string): void {
    if (!this.#warned.has(warning)) this.#options.onWarning?.(warning);
    this.#warned.add(warning);
  }

  #asWriter<Result>(
    region: string,
    task: (writer: TopicWriter, signal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    const topic = this.#topic(region);
    return this.#bounded(topic, this.#timeoutMs, undefined, (signal) =>
      topic.writes.run(() => retryTransient(signal, () => task(topic.writer, signal))),
    );
  }

  /** The task's signal fires on `interrupt`, on `close`, or `limitMs` after the last `renew`. */
  async #bounded<Result>(
    topic: Topic,
    limitMs: number,
    interrupt: AbortSignal | undefined,
    task: (signal: AbortSignal, renew: () => void) => Promise<Result>,
  ): Promise<Result> {
    const call = new AbortController();
    const timer = setTimeout(() => call.abort(new Error(`no answer in ${limitMs} ms`)), limitMs);
    const onInterrupt = () => call.abort();
    interrupt?.addEventListener("abort", onInterrupt);
    this.#calls.add(call);
    try {
      return await task(call.signal, () => timer.refresh());
    } catch (cause) {
      if (cause instanceof UnsuitableTopicError || !(cause instanceof Error)) throw cause;
      throw new Error(`Kafka topic ${topic.name}: ${cause.message}`, { cause });
    } finally {
      clearTimeout(timer);
      interrupt?.removeEventListener("abort", onInterrupt);
      this.#calls.delete(call);
    }
  }

  #topic(region: string): Topic {
    if (this.#closed) throw new LogClosedError();
    const known = this.#topics.get(region);
    if (known) return known;
    const name = kafkaTopicName(this.#options.topicPrefix, region);
    const first = this.#options.clusterOf(region);
    const { brokers } = first;
    // New credentials apply at once. New brokers do not, or writer and readers could split up.
    const cluster = () => {
      const now = this.#options.clusterOf(region);
      return String(now.brokers) === String(brokers) ? now : first;
    };
    if (brokers.length === 0) throw new Error(`No Kafka broker is given for ${region}`);
    for (const address of brokers) parseAddress(address);
    const onWarning = (warning: string) => this.#warn(warning);
    const writer = new TopicWriter(cluster, name, { ...this.#options, onWarning });
    const topic = { name, cluster, writer, writes: new Mutex(), idleReaders: [] };
    this.#topics.set(region, topic);
    return topic;
  }
}

export function kafkaTopicName(topicPrefix: string, region: string): string {
  const name = `${topicPrefix}.${region}`;
  if (!/^[\w.-]{1,249}$/.test(name)) {
    throw new Error(
      `${JSON.stringify(name)} is no Kafka topic name: use up to 249 letters, digits, ".", "_" and "-"`,
    );
  }
  return name;
}
