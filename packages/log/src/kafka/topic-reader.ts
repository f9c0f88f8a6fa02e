import type { Bounds, MarkedRecord } from "../cursor.ts";
import { Brokers, type TopicLayout } from "./brokers.ts";
import type { KafkaCluster } from "./cluster.ts";
import type { Api } from "./kafkajs.ts";
import { readBatches } from "./record-batches.ts";
import { accepted, BrokerRefusal, CODES, isRefusal, only } from "./refusal.ts";

/** A stale leader looks like an idle topic, so the leader is looked up after this long idle. */
const TRUST_MS = 3_000;
const FETCH_BYTES = 512_000;
const EARLIEST = -2;
/** We write no transactions, and one that another producer leaves open must not hold readers back. */
const READ_UNCOMMITTED = 0;

export interface Fetched extends Bounds {
  records: MarkedRecord[];
}

/** Reads partition 0 of one topic at its leader, one request at a time, in no consumer group. */
export class TopicReader {
  readonly #brokers: Brokers;
  readonly #topic: string;
  readonly #onLeader: (address: string) => void;
  #leader: TopicLayout["leader"] | undefined;
  #trustedUntil = 0;
  #fetchBytes = FETCH_BYTES;

  constructor(cluster: () => KafkaCluster, topic: string, onLeader: (address: string) => void) {
    this.#brokers = new Brokers(cluster, topic);
    this.#topic = topic;
    this.#onLeader = onLeader;
  }

  /** Looks up the leader, unless it is still trusted. False: there is no such topic. */
  async findLeader(signal: AbortSignal): Promise<boolean> {
    const isConnected = this.#leader && this.#brokers.isConnectedTo(this.#leader.address);
    if (isConnected && performance.now() < this.#trustedUntil) return true;
    this.#leader = (await this.#brokers.look(signal)).layout?.leader;
    if (!this.#leader) return false;
    this.trustLeader();
    this.#onLeader(this.#leader.address);
    return true;
  }

  trustLeader(): void {
    this.#trustedUntil = performance.now() + TRUST_MS;
  }

  recheckLeader(): void {
    this.#trustedUntil = 0;
  }

  async start(signal: AbortSignal): Promise<number> {
    const topics = [{ topic: this.#topic, partitions: [{ partition: 0, timestamp: EARLIEST }] }];
    const request = { topics, isolationLevel: READ_UNCOMMITTED };
    const { responses } = await this.#send("ListOffsets", request, signal);
    return Number(accepted(only(only(responses).partitions), "Describe").offset);
  }

  async fetch(offset: number, waitMs: number, signal: AbortSignal): Promise<Fetched> {
    // Without the epoch, a leader that is now a follower broker would go on answering.
    const currentLeaderEpoch = this.#leader?.epoch;
    const maxBytes = this.#fetchBytes;
    const partitions = [{ partition: 0, currentLeaderEpoch, fetchOffset: offset, maxBytes }];
    const request = {
      topics: [{ topic: this.#topic, partitions }],
      maxWaitTime: waitMs,
      minBytes: 1,
      maxBytes,
      isolationLevel: READ_UNCOMMITTED,
    };
    const answer = accepted(await this.#send("Fetch", request, signal), "Read");
    if (answer.topics.length === 0 && answer.clientSideThrottleTime > 0) {
      // The broker never sends an answer that alone exceeds the quota, so ask for less.
      this.#fetchBytes = Math.ceil(maxBytes / 4);
      const errorMessage = `a client quota holds reads back for ${answer.clientSideThrottleTime} ms`;
      throw new BrokerRefusal({ errorCode: CODES.throttled, errorMessage });
    }
    this.#fetchBytes = Math.min(FETCH_BYTES, Math.ceil(maxBytes * 1.25));
    const partition = accepted(only(only(answer.topics).partitions), "Read");
    const { logStartOffset: start, highWatermark: end, batches } = partition;
    return { start, end, records: await readBatches(batches, offset, end) };
  }

  /** Undefined: `offset` is out of the topic's range. */
  async peek(offset: number, signal: AbortSignal): Promise<Fetched | undefined> {
    try {
      return await this.fetch(offset, 0, signal);
    } catch (error) {
      if (isRefusal(error, CODES.offsetOutOfRange)) return undefined;
      throw error;
    }
  }

  close(): void {
    this.#brokers.close();
  }

  #send<Name extends Api>(api: Name, request: object, signal: AbortSignal) {
    if (!this.#leader) throw new Error(`${api} was sent before a leader was found`);
    return this.#brokers.send(this.#leader.address, api, request, signal);
  }
}
