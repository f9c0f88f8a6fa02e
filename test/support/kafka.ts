/** Real Kafka for tests: the run's shared broker, or one of a suite's own to stop and kill. */

import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  findJava,
  findKafkaSource,
  type LocalKafka,
  type LocalKafkaOptions,
  startLocalKafka,
} from "@keyfleet/local-servers";
import { type EventLog, KafkaLog, type KafkaLogOptions } from "@keyfleet/log";
import { type Admin, ConfigResourceTypes, Kafka, logLevel, type Producer } from "kafkajs";
import { afterAll, beforeAll, expect, inject, vi } from "vitest";
import { BrokerTrio } from "../../packages/lab/src/chaos/broker-trio.ts";
import { describeIfPresent } from "./prerequisites.ts";

/** The first start fetches Kafka. */
const START_LIMIT_MS = 300_000;
/** The source of a setting that a topic has of its own. */
const TOPIC_CONFIG = 1;
export const TEST_RETENTION_MS = 7 * 86_400_000;

export interface TestKafka {
  /** Filled in before the suite's own `beforeAll` hooks run. */
  brokers: string[];
  /** No other suite has it. */
  topicPrefix: string;
  /** A log on these brokers and this prefix, closed when the suite ends. */
  openLog(options?: Partial<KafkaLogOptions>): KafkaLog;
}

export async function sharedBrokers(): Promise<string[]> {
  const answer = await fetch(inject("kafkaStarter"));
  if (!answer.ok) throw new Error(await answer.text());
  return (await answer.text()).split(",");
}

/** A suite on the broker that all test files share. It must leave the broker running. */
export function describeWithKafka(name: string, body: (kafka: TestKafka) => void): void {
  describeIfPresent(findKafkaSource(), "KAFKA_BROKERS, Docker or Java 17", name, () => {
    const kafka = createTestKafka();
    beforeAll(async () => {
      kafka.brokers.push(...(await sharedBrokers()));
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

/** A suite with a cluster of three brokers of its own. It needs Java. */
export function describeWithThreeBrokers(
  name: string,
  body: (kafka: TestKafka & { trio: BrokerTrio }) => void,
): void {
  describeIfPresent(findJava(), "Java 17", name, () => {
    const kafka = createTestKafka();
    beforeAll(async () => {
      kafka.dataDir = mkdtempSync(join(tmpdir(), "keyfleet-test-kafka-"));
      kafka.trio = new BrokerTrio(kafka.dataDir, console.warn);
      await kafka.trio.start();
      kafka.brokers.push(...kafka.trio.addresses);
    }, START_LIMIT_MS);
    afterAll(async () => {
      await kafka.trio?.stop();
      rmSync(kafka.dataDir, { recursive: true, force: true });
    });
    body(kafka);
  });
}

/** The stock client, as an operator or another team would use it. */
export function outsider(brokers: string[]) {
  async function use(role: "admin" | "producer", task, options?: object) {
    const kafka = new Kafka({
      ...{ brokers, logLevel: logLevel.NOTHING, connectionTimeout: 20_000 },
      retry: { initialRetryTime: 100, maxRetryTime: 1000, retries: 30 },
    });
    const client = kafka[role](options);
    await client.connect();
    return task(client).finally(() => client.disconnect());
  }
  const admin = (task: (admin: Admin) => Promise<unknown>) => use("admin", task);
  const entries = (settings) => Object.entries(settings).map(([name, value]) => ({ name, value }));
  return {
    admin,
    producer: (task: (producer: Producer) => Promise<unknown>, options?: object) =>
      use("producer", task, options),
    createTopic(topic: string, settings = {}, numPartitions = 1) {
      const topics = [{ topic, numPartitions, configEntries: entries(settings) }];
      return admin((it) => it.createTopics({ topics, waitForLeaders: false }));
    },
    /** Resolves once a broker shows the change. The topic's other settings stay. */
    changeTopic: (name: string, changes: Record<string, string>) =>
      admin(async (it) => {
        // Else kafkajs asks about every topic, and fails over one that has no leader.
        await it.fetchTopicOffsets(name);
        const resource = { type: ConfigResourceTypes.TOPIC, name };
        const own = async () => {
          const { resources } = await it.describeConfigs({ resources: [resource] });
          const set = resources[0].configEntries.filter(
            (each) => each.configSource === TOPIC_CONFIG,
          );
          return Object.fromEntries(set.map((each) => [each.configName, each.configValue]));
        };
        const configEntries = entries({ ...(await own()), ...changes });
        await it.alterConfigs({ resources: [{ ...resource, configEntries }] });
        await vi.waitFor(async () => expect(await own()).toMatchObject(changes), 30_000);
      }),
  };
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
