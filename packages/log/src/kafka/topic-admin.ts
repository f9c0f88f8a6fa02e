/** Makes, describes and deletes one topic, and moves its leader. */
import { setTimeout as sleep } from "node:timers/promises";
import { Brokers, type ClusterView, type TopicLayout } from "./brokers.ts";
import type { KafkaCluster } from "./cluster.ts";
import { type Admin, createClient } from "./kafkajs.ts";
import { accepted, BrokerRefusal, CODES, isRefusal, only, type Permission } from "./refusal.ts";
import { Session } from "./session.ts";
import type { NewTopic, TopicFacts } from "./topic-settings.ts";

export const BROKER_TIMEOUT_MS = 30_000;
const TOPIC_RESOURCE = 2;
const LOOK_AGAIN_MS = 25;

export class TopicAdmin {
  readonly #cluster: () => KafkaCluster;
  readonly #topic: string;
  readonly #brokers: Brokers;

  constructor(cluster: () => KafkaCluster, topic: string) {
    this.#cluster = cluster;
    this.#topic = topic;
    this.#brokers = new Brokers(cluster, topic);
  }

  async find(signal: AbortSignal): Promise<TopicLayout | undefined> {
    return (await this.#brokers.look(signal)).layout;
  }

  async findOrCreate(plan: (brokerCount: number) => NewTopic, signal: AbortSignal) {
    const view = await this.#brokers.look(signal);
    if (view.layout) return view.layout;
    await this.#create(view, plan(view.brokerCount), signal);
    const layout = await this.find(signal);
    if (!layout) throw new BrokerRefusal({ errorCode: CODES.unknownTopic });
    return layout;
  }

  async describe(layout: TopicLayout, signal: AbortSignal): Promise<TopicFacts> {
    const resources = [{ type: TOPIC_RESOURCE, name: this.#topic }];
    let isInUse = false;
    const settings = await this.#asAdmin(layout, "DescribeConfigs", signal, async (admin, end) => {
      isInUse = end > 0;
      const described = await admin.describeConfigs({ resources, includeSynonyms: false });
      const { configEntries } = only(described.resources);
      return Object.fromEntries(configEntries.map((each) => [each.configName, each.configValue]));
    }).catch((error) => {
      if (!isRefusal(error, CODES.topicAuthorizationFailed)) throw error;
      return undefined;
    });
    const { partitionCount, brokerCount, replicas } = layout;
    return { partitionCount, brokerCount, replicaCount: replicas.length, settings, isInUse };
  }

  /** Resolves once the brokers no longer list the topic. */
  async delete(signal: AbortSignal): Promise<void> {
    const layout = await this.find(signal);
    if (!layout) return;
    const request = { topics: [this.#topic], timeout: BROKER_TIMEOUT_MS };
    await this.#asAdmin(layout, "Delete", signal, (admin) => admin.deleteTopics(request));
    // Bounded, since a writer may create the topic again before it is seen to be gone.
    for (let look = 0; look < 40 && (await this.find(signal)); look++) await sleep(LOOK_AGAIN_MS);
  }

  /** Makes another in-sync replica the preferred leader, and waits for the cluster to elect it. */
  async moveLeader(signal: AbortSignal): Promise<void> {
    const layout = await this.find(signal);
    const next = layout?.inSync.find((nodeId) => nodeId !== layout.leader.nodeId);
    if (!layout || next === undefined) throw new Error("it has no other replica that is in sync");
    const replicas = [next, ...layout.replicas.filter((nodeId) => nodeId !== next)];
    const topics = [{ topic: this.#topic, partitionAssignment: [{ partition: 0, replicas }] }];
    await this.#asAdmin(layout, "Describe", signal, (admin) =>
      admin.alterPartitionReassignments({ topics, timeout: BROKER_TIMEOUT_MS }),
    );
    while ((await this.find(signal))?.leader.epoch === layout.leader.epoch) await sleep(100);
  }

  close(): void {
    this.#brokers.close();
  }

  /**
   * Avoids kafkajs's public admin, which drops the broker's reason for a refusal, and which fails while
   * any other topic of the cluster has no leader.
   */
  async #create({ controller }: ClusterView, plan: NewTopic, signal: AbortSignal): Promise<void> {
    if (!controller) throw new BrokerRefusal({ errorCode: CODES.notController });
    const { replicationFactor, settings } = plan;
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }));
    const topics = [{ topic: this.#topic, numPartitions: 1, replicationFactor, configEntries }];
    const request = { topics, validateOnly: false, timeout: BROKER_TIMEOUT_MS };
    const { topicErrors } = await this.#brokers.send(controller, "CreateTopics", request, signal);
    const outcome = only(topicErrors);
    if (outcome.errorCode !== CODES.topicAlreadyExists) accepted(outcome, "Create");
  }

  /** `end` is the offset that the next record gets. */
  async #asAdmin<Result>(
    { leader, partitionCount }: TopicLayout,
    needed: Permission,
    signal: AbortSignal,
    task: (admin: Admin, end: number) => Promise<Result>,
  ): Promise<Result> {
    // Any broker can describe a topic. kafkajs would ask the controller, which may be out of reach.
    const staysAtLeader = needed === "DescribeConfigs" && partitionCount === 1;
    const session = new Session(this.#cluster(), leader.address, ({ connect, ...options }) =>
      createClient({
        ...options,
        connect: (address, done) => connect(staysAtLeader ? leader.address : address, done),
      }).admin(),
    );
    const run = async (admin: Admin) => {
      await admin.connect();
      // After this call, kafkajs asks for this topic's metadata only, and not the whole cluster's.
      const offsets = await admin.fetchTopicOffsets(this.#topic);
      return task(admin, Number(offsets.find(({ partition }) => partition === 0)?.high));
    };
    return session.call(signal, run, needed).finally(() => session.close());
  }
}
