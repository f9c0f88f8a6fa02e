import { MAX_RECORD_BYTES } from "../event-log.ts";

const SAFE_REPLICA_COUNT = 3;
const SHORTEST_SEGMENT_MS = 60_000;
const RECORD_FRAMING_BYTES = 1_000;

export interface TopicPolicy {
  retentionMs: number;
  /** For topics that are created. Default: 3, or the number of brokers if that is less. */
  replicationFactor?: number;
}

export interface NewTopic {
  replicationFactor: number;
  settings: Record<string, string>;
}

export interface TopicFacts {
  partitionCount: number;
  replicaCount: number;
  brokerCount: number;
  /** Undefined: this login may not read them. */
  settings: Readonly<Record<string, string>> | undefined;
  /** Whether it has ever held a record. */
  isInUse: boolean;
}

export function planTopic(policy: TopicPolicy, brokerCount: number): NewTopic {
  const replicationFactor = policy.replicationFactor ?? Math.min(SAFE_REPLICA_COUNT, brokerCount);
  return {
    replicationFactor,
    settings: {
      "cleanup.policy": "delete",
      "retention.ms": String(policy.retentionMs),
      "retention.bytes": "-1",
      // Kafka deletes whole segments, so a record outlives the retention by up to this.
      "segment.ms": String(Math.max(SHORTEST_SEGMENT_MS, Math.ceil(policy.retentionMs / 10))),
      // A writer's wrong clock must not expire records early, or keep them.
      "message.timestamp.type": "LogAppendTime",
      // Has the broker unpack other producers' batches, since the first release reads only gzip.
      "compression.type": "uncompressed",
      "max.message.bytes": "1048588",
      "min.insync.replicas": replicationFactor >= SAFE_REPLICA_COUNT ? "2" : "1",
      "unclean.leader.election.enable": "false",
    },
  };
}

export interface TopicReview {
  /** Why nothing is written to the topic. */
  faults: string[];
  /** What weakens a guarantee, but may be the operator's choice. */
  warnings: string[];
}

/**
 * A fault that rules out a new topic is only a warning once the topic is in use. Postgres can refill
 * a log that keeps too little, but a halted writer would keep StopKeyUsage from reaching replicas.
 */
export function reviewTopic(
  { retentionMs, replicationFactor }: TopicPolicy,
  { partitionCount, replicaCount, brokerCount, settings, isInUse }: TopicFacts,
): TopicReview {
  // A setting that the broker does not report, as some Kafka-compatible ones do not, passes.
  const check = (name: string, isWrong: (value: string) => boolean, advice: string) => {
    const value = settings?.[name];
    return value !== undefined && isWrong(value) && `${name} is ${value}, ${advice}`;
  };
  const keptMs = (value: string) => (Number(value) < 0 ? Number.POSITIVE_INFINITY : Number(value));
  const largestBatch = MAX_RECORD_BYTES + RECORD_FRAMING_BYTES;
  const wantedReplicas = replicationFactor ?? Math.min(SAFE_REPLICA_COUNT, brokerCount);
  const unsuitable = [
    !settings && "its settings cannot be checked without an ACL for DescribeConfigs on it",
    partitionCount !== 1 && `it has ${partitionCount} partitions, and must have 1`,
    check("cleanup.policy", (value) => value.includes("compact"), "and must be delete"),
    check("retention.ms", (value) => keptMs(value) < retentionMs, `and must be ${retentionMs}`),
    check(
      "max.message.bytes",
      (value) => Number(value) < largestBatch,
      `and must be at least ${largestBatch}`,
    ),
  ];
  const unusable = [
    check(
      "min.insync.replicas",
      (value) => !isInUse && Number(value) > replicaCount,
      `and must be at most its replication factor, ${replicaCount}`,
    ),
    check("message.format.version", (value) => /^0\.([89]|10)\b/.test(value), "and must be newer"),
  ];
  const warnings = [
    ...(isInUse ? unsuitable : []),
    replicaCount < wantedReplicas &&
      `its replication factor is ${replicaCount}, not ${wantedReplicas}`,
    check(
      "retention.ms",
      (value) => keptMs(value) > retentionMs,
      `so a destroyed key's sealed material stays longer than ${retentionMs} ms`,
    ),
    check("retention.bytes", (value) => Number(value) >= 0, "so records may expire early"),
    check(
      "min.insync.replicas",
      (value) => replicaCount >= SAFE_REPLICA_COUNT && Number(value) < 2,
      "so losing one broker can lose acknowledged records",
    ),
    check(
      "min.insync.replicas",
      (value) => replicaCount > 1 && Number(value) >= replicaCount,
      "so losing one broker stops the writer",
    ),
    check(
      "unclean.leader.election.enable",
      (value) => value === "true",
      "so an election can lose acknowledged records",
    ),
  ];
  return {
    faults: [...(isInUse ? [] : unsuitable), ...unusable].filter((fault) => fault !== false),
    warnings: warnings.filter((warning) => warning !== false),
  };
}

/** Retrying does not help: an operator must change or delete the topic. */
export class UnsuitableTopicError extends Error {
  constructor(topic: string, faults: readonly string[]) {
    super(`Kafka topic ${topic} cannot hold keyfleet's events: ${faults.join("; ")}`);
  }
}
