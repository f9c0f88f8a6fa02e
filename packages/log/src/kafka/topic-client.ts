import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Bounds, MarkedRecord } from "../cursor.ts";
import { BrokerConnection } from "./broker-connection.ts";
import { formatAddress, type KafkaCluster } from "./cluster.ts";
import {
  type Api,
  describeErrorCode,
  type FetchedMessage,
  type Outcome,
  type Responses,
} from "./kafkajs.ts";

const OFFSET_OUT_OF_RANGE = 1;
const UNKNOWN_TOPIC_OR_PARTITION = 3;
const LEADER_NOT_AVAILABLE = 5;
const NOT_LEADER_OR_FOLLOWER = 6;
const TOPIC_ALREADY_EXISTS = 36;
const NOT_CONTROLLER = 41;
const OFFSET_NOT_AVAILABLE = 78;
const UNKNOWN_TOPIC_ID = 100;

/** What a broker answers while a topic is being created, deleted or handed to another broker. */
const UNSETTLED = new Set([
  OFFSET_OUT_OF_RANGE,
  UNKNOWN_TOPIC_OR_PARTITION,
  LEADER_NOT_AVAILABLE,
  NOT_LEADER_OR_FOLLOWER,
  NOT_CONTROLLER,
  OFFSET_NOT_AVAILABLE,
  UNKNOWN_TOPIC_ID,
]);
const SETTLE_MS = 25;
const FETCH_BYTES = 512_000;
const BROKER_TIMEOUT_MS = 30_000;
const EARLIEST = -2;
const TOPIC_RESOURCE = 2;
const READ_UNCOMMITTED = 0;

class BrokerRefusal extends Error {
  readonly code: number;

  constructor({ errorCode, errorMessage }: Outcome) {
    super(`${describeErrorCode(errorCode)}${errorMessage ? ` (${errorMessage})` : ""}`);
    this.code = errorCode;
  }
}

export interface TopicLayout {
  partitionCount: number;
  replicaCount: number;
  brokerCount: number;
}

export interface NewTopic {
  replicationFactor: number;
  settings: Record<string, string>;
}

export interface Fetched extends Bounds {
  records: MarkedRecord[];
}

/** Kafka's requests for partition 0 of one topic, one at a time, over a connection of its own. */
export class TopicClient {
  readonly #cluster: KafkaCluster;
  readonly #topic: string;
  #connection: BrokerConnection | undefined;
  #atLeader = false;

  constructor(cluster: KafkaCluster, topic: string) {
    this.#cluster = cluster;
    this.#topic = topic;
  }

  get isAtLeader(): boolean {
    return this.#atLeader && this.#connection?.isOpen === true;
  }

  /** Runs `task` again, until the signal, for as long as the topic is between two states. */
  async settled<Result>(signal: AbortSignal, task: () => Promise<Result>): Promise<Result> {
    for (;;) {
      try {
        return await task();
      } catch (error) {
        this.#atLeader = false;
        if (!(error instanceof BrokerRefusal && UNSETTLED.has(error.code))) throw error;
        await sleep(SETTLE_MS);
        if (signal.aborted) throw error;
      }
    }
  }

  /** Connects to the topic's leader. Undefined: there is no such topic. */
  async findLeader(signal: AbortSignal): Promise<TopicLayout | undefined> {
    const { brokers, topicMetadata } = await this.#metadata(signal);
    const { topicErrorCode, partitionMetadata } = only(topicMetadata);
    if (topicErrorCode === UNKNOWN_TOPIC_OR_PARTITION) return undefined;
    accepted({ errorCode: topicErrorCode });
    const partition = partitionMetadata.find(({ partitionId }) => partitionId === 0);
    const leader = brokers.find(({ nodeId }) => nodeId === partition?.leader);
    if (!partition || !leader) throw new BrokerRefusal({ errorCode: LEADER_NOT_AVAILABLE });
    await this.#moveTo(formatAddress(leader), signal);
    this.#atLeader = true;
    return {
      partitionCount: partitionMetadata.length,
      replicaCount: partition.replicas.length,
      brokerCount: brokers.length,
    };
  }

  /** Creates the topic unless another has just done so, and connects to its leader. */
  async create(plan: (brokerCount: number) => NewTopic, signal: AbortSignal): Promise<TopicLayout> {
    const { replicationFactor, settings } = plan(await this.#findController(signal));
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
    const topics = [{ topic: this.#topic, numPartitions: 1, replicationFactor, configEntries }];
    const request = { topics, validateOnly: false, timeout: BROKER_TIMEOUT_MS };
    const outcome = only((await this.#send("CreateTopics", request, signal)).topicErrors);
    if (outcome.errorCode !== TOPIC_ALREADY_EXISTS) accepted(outcome);
    const layout = await this.findLeader(signal);
    if (!layout) throw new BrokerRefusal({ errorCode: UNKNOWN_TOPIC_OR_PARTITION });
    return layout;
  }

  /** Resolves once the broker that was asked no longer lists the topic. */
  async delete(signal: AbortSignal): Promise<void> {
    await this.#findController(signal);
    const request = { topics: [this.#topic], timeout: BROKER_TIMEOUT_MS };
    const outcome = only((await this.#send("DeleteTopics", request, signal)).topicErrors);
    if (outcome.errorCode === UNKNOWN_TOPIC_OR_PARTITION) return;
    accepted(outcome);
    // Bounded, since a writer may create the topic again before it is seen to be gone.
    for (let look = 0; look < 40; look++) {
      if (only((await this.#metadata(signal)).topicMetadata).topicErrorCode !== 0) return;
      await sleep(SETTLE_MS);
    }
  }

  async settings(signal: AbortSignal): Promise<Record<string, string>> {
    const request = { resources: [{ type: TOPIC_RESOURCE, name: this.#topic }] };
    const { resources } = await this.#send("DescribeConfigs", request, signal);
    const { configEntries } = accepted(only(resources));
    return Object.fromEntries(configEntries.map((entry) => [entry.configName, entry.configValue]));
  }

  /** Waits for every in-sync replica. No producer id is sent, so nothing passes for a duplicate. */
  async produce(values: readonly Buffer[], signal: AbortSignal): Promise<void> {
    const messages = values.map((value) => ({ value }));
    const topicData = [{ topic: this.#topic, partitions: [{ partition: 0, messages }] }];
    const request = { topicData, acks: -1, timeout: BROKER_TIMEOUT_MS };
    accepted(only(only((await this.#send("Produce", request, signal)).topics).partitions));
  }

  async start(signal: AbortSignal): Promise<number> {
    const topics = [{ topic: this.#topic, partitions: [{ partition: 0, timestamp: EARLIEST }] }];
    const request = { topics, isolationLevel: READ_UNCOMMITTED };
    const { responses } = await this.#send("ListOffsets", request, signal);
    return Number(accepted(only(only(responses).partitions)).offset);
  }

  async fetch(offset: number, waitMs: number, signal: AbortSignal): Promise<Fetched> {
    const partitions = [{ partition: 0, fetchOffset: offset, maxBytes: FETCH_BYTES }];
    const request = {
      topics: [{ topic: this.#topic, partitions }],
      maxWaitTime: waitMs,
      minBytes: 1,
      maxBytes: FETCH_BYTES,
      // We write no transactions, and one that a stranger leaves open must not hold readers back.
      isolationLevel: READ_UNCOMMITTED,
    };
    const { responses } = await this.#send("Fetch", request, signal);
    const partition = accepted(only(only(responses).partitions));
    return {
      start: Number(partition.lastStartOffset),
      end: Number(partition.highWatermark),
      // Kafka answers in whole batches, and the first may begin before the offset.
      records: partition.messages.filter((message) => Number(message.offset) >= offset).map(marked),
    };
  }

  /** Undefined: the topic does not reach from its start to `offset`. */
  async peek(offset: number, signal: AbortSignal): Promise<Fetched | undefined> {
    try {
      return await this.fetch(offset, 0, signal);
    } catch (error) {
      if (error instanceof BrokerRefusal && error.code === OFFSET_OUT_OF_RANGE) return undefined;
      throw error;
    }
  }

  close(): void {
    this.#connection?.close();
  }

  async #metadata(signal: AbortSignal): Promise<Responses["Metadata"]> {
    this.#atLeader = false;
    if (!this.#connection?.isOpen) {
      this.#connection = await BrokerConnection.openAny(this.#cluster, signal);
    }
    return this.#send("Metadata", { topics: [this.#topic], allowAutoTopicCreation: false }, signal);
  }

  /** Returns the number of live brokers. */
  async #findController(signal: AbortSignal): Promise<number> {
    const { brokers, controllerId } = await this.#metadata(signal);
    const controller = brokers.find(({ nodeId }) => nodeId === controllerId);
    if (!controller) throw new BrokerRefusal({ errorCode: NOT_CONTROLLER });
    await this.#moveTo(formatAddress(controller), signal);
    return brokers.length;
  }

  async #moveTo(address: string, signal: AbortSignal): Promise<void> {
    if (this.#connection?.address === address) return;
    this.close();
    this.#connection = await BrokerConnection.open(this.#cluster, address, signal);
  }

  #send<Name extends Api>(api: Name, request: object, signal: AbortSignal) {
    if (!this.#connection) throw new Error(`${api} was sent before a broker was found`);
    return this.#connection.send(api, request, signal);
  }
}

function marked({ offset, timestamp, value }: FetchedMessage): MarkedRecord {
  const bytes = value ?? Buffer.alloc(0);
  return {
    offset: Number(offset),
    value: bytes,
    // A getter, since only the marks at the two ends of a batch are ever looked at.
    get mark() {
      const hash = createHash("sha256").update(`${timestamp}:`).update(bytes);
      return hash.digest("base64url").slice(0, 16);
    },
  };
}

function only<Item>([item]: readonly Item[]): Item {
  if (item === undefined) throw new Error("the broker's answer leaves out the topic");
  return item;
}

function accepted<Answer extends Outcome>(answer: Answer): Answer {
  if (answer.errorCode !== 0) throw new BrokerRefusal(answer);
  return answer;
}
