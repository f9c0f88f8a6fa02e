/** Real Kafka for tests: the run's shared broker, or one of a suite's own to stop and kill. */

import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  type EventLog,
  findJava,
  findKafkaSource,
  KafkaLog,
  type KafkaLogOptions,
  type LocalKafka,
  type LocalKafkaOptions,
  startLocalKafka,
} from "@keyfleet/log";
import { afterAll, beforeAll, inject } from "vitest";
import { describeIfPresent } from "./prerequisites.ts";

/** The first start fetches Kafka. */
const START_LIMIT_MS = 300_000;
export const TEST_RETENTION_MS = 7 * 86_400_000;

export interface TestKafka {
  /** Filled in before the suite's own `beforeAll` hooks run. */
  brokers: string[];
  /** No other suite has it. */
  topicPrefix: string;
  /** A log on these brokers and this prefix, closed when the suite ends. */
  openLog(options?: Partial<KafkaLogOptions>): KafkaLog;
}

/** A suite on the broker that all test files share. It must leave the broker running. */
export function describeWithKafka(name: string, body: (kafka: TestKafka) => void): void {
  describeIfPresent(findKafkaSource(), "KAFKA_BROKERS, Docker or Java 17", name, () => {
    const kafka = createTestKafka();
    beforeAll(async () => {
      const answer = await fetch(inject("kafkaStarter"));
      if (!answer.ok) throw new Error(await answer.text());
      kafka.brokers.push(...(await answer.text()).split(","));
    }, START_LIMIT_MS);
    body(kafka);
  });
}

/** A suite with a broker of its own, to stop, kill, pause or secure. It needs Java. */
export function describeWithOwnKafka(
  name: string,
  body: (kafka: TestKafka & { broker: LocalKafka; dataDir: string }) => void,
  options: () => Partial<LocalKafkaOptions> | Promise<Partial<LocalKafkaOptions>> = () => ({}),
): void {
  describeIfPresent(findJava(), "Java 17", name, () => {
    const kafka = createTestKafka();
    beforeAll(async () => {
      kafka.dataDir = mkdtempSync(join(tmpdir(), "keyfleet-test-kafka-"));
      kafka.broker = await startLocalKafka({ dataDir: kafka.dataDir, ...(await options()) });
      kafka.brokers.push(...kafka.broker.brokers);
    }, START_LIMIT_MS);
    afterAll(async () => {
      await kafka.broker?.kill();
      rmSync(kafka.dataDir, { recursive: true, force: true });
    });
    body(kafka);
  });
}

/** Every record that a region's topic holds, on any kind of log. */
export async function readAllRecords(log: EventLog, region: string): Promise<Buffer[]> {
  const values = [];
  let batch = { cursor: undefined, remaining: 1 };
  while (batch.remaining > 0) {
    batch = await log.read(region, { cursor: batch.cursor, limit: 1000, waitMs: 0 });
    values.push(...batch.records.map((record) => record.value));
  }
  return values;
}

function createTestKafka(): TestKafka {
  const brokers = [];
  const topicPrefix = `keyfleet-test-${randomBytes(6).toString("hex")}`;
  const logs = [];
  afterAll(() => Promise.all(logs.map((log) => log.close())));
  return {
    brokers,
    topicPrefix,
    openLog(options) {
      const defaults = { topicPrefix, retentionMs: TEST_RETENTION_MS, timeoutMs: 20_000 };
      logs.push(new KafkaLog({ clusterOf: () => ({ brokers }), ...defaults, ...options }));
      return logs.at(-1);
    },
  };
}
