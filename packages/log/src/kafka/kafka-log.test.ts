import { setTimeout as sleep } from "node:timers/promises";
import { CompressionTypes, ConfigResourceTypes } from "kafkajs";
import { expect, it, onTestFinished, vi } from "vitest";
import {
  describeWithKafka,
  outsider,
  readAllRecords,
  TEST_RETENTION_MS,
} from "../../../../test/support/kafka.ts";
import { claimPorts } from "../../../local-servers/src/ports.ts";
import { buffers, logContract, texts } from "../testing/log-contract.ts";
import { KafkaLog } from "./kafka-log.ts";
import { planTopic, reviewTopic, UnsuitableTopicError } from "./topic-settings.ts";

describeWithKafka("KafkaLog", (kafka) => {
  const topicOf = (region) => `${kafka.topicPrefix}.${region}`;

  const others = outsider(kafka.brokers);

  logContract(() => {
    const log = kafka.openLog();
    const everything = [{ partition: 0, offset: "-1" }];
    return {
      log,
      reopen: () => log.close().then(() => kafka.openLog()),
      expireAll: (region) =>
        others.admin(async (admin) => {
          await admin.fetchTopicOffsets(topicOf(region));
          await admin.deleteTopicRecords({ topic: topicOf(region), partitions: everything });
        }),
    };
  });

  it("creates a topic with its settings, also from several processes at once", async () => {
    const onWarning = vi.fn();
    const logs = [1, 2, 3].map(() => kafka.openLog({ onWarning }));
    await Promise.all(logs.map((log) => log.append("made", buffers("a"))));
    const resource = { type: ConfigResourceTypes.TOPIC, name: topicOf("made") };
    const { resources } = await others.admin((admin) =>
      admin.describeConfigs({ resources: [resource] }),
    );
    const entries = resources[0].configEntries.map((each) => [each.configName, each.configValue]);
    expect(Object.fromEntries(entries)).toMatchObject({
      "cleanup.policy": "delete",
      "retention.ms": "604800000",
      "segment.ms": "60480000",
      "compression.type": "uncompressed",
      "message.timestamp.type": "LogAppendTime",
      "unclean.leader.election.enable": "false",
    });
    expect(await readAllRecords(logs[0], "made")).toEqual(buffers("a", "a", "a"));
    expect(onWarning).not.toHaveBeenCalled();
  });

  it.each([
    ["compacted", 1, { "cleanup.policy": "compact,delete" }, "cleanup.policy is compact,delete"],
    ["split", 3, {}, "it has 3 partitions"],
    ["brief", 1, { "retention.ms": "60000" }, "retention.ms is 60000, and must be 604800000"],
    ["unwritable", 1, { "min.insync.replicas": "2" }, "min.insync.replicas is 2, and must be"],
    ["narrow", 1, { "max.message.bytes": "100000" }, "max.message.bytes is 100000"],
  ])(
    "writes nothing to a %s topic until it is replaced",
    async (region, count, settings, cause) => {
      await others.createTopic(topicOf(region), settings, count);
      const log = kafka.openLog();
      await expect(log.prepare(region)).rejects.toThrow(UnsuitableTopicError);
      await expect(log.append(region, buffers("a"))).rejects.toThrow(cause);
      expect(await readAllRecords(log, region)).toEqual([]);
      await log.deleteTopic(region);
      await log.append(region, buffers("b"));
      expect(await readAllRecords(log, region)).toEqual(buffers("b"));
    },
  );

  it("warns once of a topic that keeps records for longer", async () => {
    await others.createTopic(topicOf("lasting"), { "retention.ms": "-1" });
    const onWarning = vi.fn();
    const log = kafka.openLog({ onWarning });
    await log.prepare("lasting");
    await log.prepare("lasting");
    expect(onWarning.mock.calls).toEqual([[expect.stringContaining("retention.ms is -1")]]);
  });

  it.each([
    ["compacted", { "cleanup.policy": "compact" }, "cleanup.policy is compact"],
    ["brief", { "retention.ms": "3600000" }, "retention.ms is 3600000"],
    ["narrow", { "max.message.bytes": "20000" }, "max.message.bytes is 20000"],
    ["split", {}, "it has 3 partitions"],
  ])("goes on with a topic in use that is made %s, and warns", async (name, changes, cause) => {
    const region = `later-${name}`;
    const topic = topicOf(region);
    const onWarning = vi.fn();
    const [running, restarted] = [kafka.openLog(), kafka.openLog({ onWarning })];
    await running.append(region, buffers("a"));
    await others.changeTopic(topic, changes);
    const topicPartitions = [{ topic, count: 3 }];
    if (name === "split") await others.admin((it) => it.createPartitions({ topicPartitions }));
    const backlog = Array.from({ length: 100 }, (_, index) => Buffer.alloc(1000, index));
    await running.append(region, backlog);
    await restarted.append(region, backlog);
    expect(await readAllRecords(running, region)).toEqual([
      ...buffers("a"),
      ...backlog,
      ...backlog,
    ]);
    expect(onWarning.mock.calls).toEqual([[expect.stringContaining(cause)]]);
  });

  it("names the limit that a single record is over", async () => {
    const log = kafka.openLog();
    await log.append("tight", buffers("a"));
    await others.changeTopic(topicOf("tight"), { "max.message.bytes": "2000" });
    await vi.waitFor(
      () => expect(log.append("tight", [Buffer.alloc(3000)])).rejects.toThrow("max.message.bytes"),
      30_000,
    );
  });

  it("says why the broker would not create a topic", async () => {
    const append = kafka.openLog({ replicationFactor: 99 }).append("wide", buffers("a"));
    await expect(append).rejects.toThrow(/wide: INVALID_REPLICATION_FACTOR.*99/);
  });

  it("creates its topic again after another process deleted it", async () => {
    const log = kafka.openLog();
    await log.append("lost", buffers("a"));
    await kafka.openLog().deleteTopic("lost");
    await log.append("lost", buffers("b"));
    expect(await readAllRecords(log, "lost")).toEqual(buffers("b"));
  });

  it("reads past a stranger's null and compressed records", async () => {
    const log = kafka.openLog();
    await log.append("shared", buffers("before"));
    const messages = [{ key: "k", value: null }, { value: "packed" }];
    await others.producer((producer) =>
      producer.send({ topic: topicOf("shared"), messages, compression: CompressionTypes.GZIP }),
    );
    await log.append("shared", buffers("after"));
    expect(await readAllRecords(log, "shared")).toEqual(buffers("before", "", "packed", "after"));
  });

  it("serves one region while another's cluster is away, and skips a dead broker", async () => {
    const dead = `127.0.0.1:${(await claimPorts({ port: 0 })).port}`;
    const log = kafka.openLog({
      clusterOf: (region) => ({ brokers: region === "away" ? [dead] : [dead, ...kafka.brokers] }),
    });
    await expect(log.append("away", buffers("a"))).rejects.toThrow(/away: .*ECONNREFUSED/);
    await log.append("here", buffers("a"));
    expect(texts(await log.read("here", { cursor: undefined, limit: 9, waitMs: 0 }))).toEqual([
      "a",
    ]);
  });

  it("sets no timer while its connections are idle", async () => {
    const log = kafka.openLog();
    await log.append("idle", buffers("a"));
    await readAllRecords(log, "idle");
    const timers = vi.spyOn(globalThis, "setTimeout");
    onTestFinished(() => timers.mockRestore());
    await sleep(300);
    expect(timers.mock.calls.filter(([, delayMs]) => delayMs <= 10)).toHaveLength(0);
  });
});

it.each([
  ["a b", ["127.0.0.1:1"], '"a b.us-east-1" is no Kafka topic name'],
  ["keyfleet", [], "No Kafka broker is given for us-east-1"],
  ["keyfleet", ["kafka"], 'must be host:port, not "kafka"'],
  ["keyfleet", ["PLAINTEXT://kafka:9092"], "must be host:port"],
  ["keyfleet", ["kafka:70000"], "must be host:port"],
])("refuses the prefix %j with the brokers %j", async (topicPrefix, brokers, message) => {
  const log = new KafkaLog({ clusterOf: () => ({ brokers }), topicPrefix, retentionMs: 1000 });
  await expect(log.append("us-east-1", buffers("a"))).rejects.toThrow(message);
});

it("asks for two copies of each record where there are three brokers, and warns of less", () => {
  const policy = { retentionMs: TEST_RETENTION_MS };
  const { replicationFactor, settings } = planTopic(policy, 5);
  expect([replicationFactor, settings["min.insync.replicas"]]).toEqual([3, "2"]);
  const layout = { partitionCount: 1, replicaCount: 3, brokerCount: 5 };
  const review = (change) => reviewTopic(policy, { ...layout, settings, ...change });
  expect(review({})).toEqual({ faults: [], warnings: [] });
  expect(review({ settings: { "min.insync.replicas": "1" } }).warnings).toEqual([
    expect.stringContaining("min.insync.replicas is 1"),
  ]);
  expect(review({ replicaCount: 1, settings: {} }).warnings).toEqual([
    "its replication factor is 1, not 3",
  ]);
});
