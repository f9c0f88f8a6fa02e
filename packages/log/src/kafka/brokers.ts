/**
 * Finds a topic's leader. A broker that is cut off from its controller goes on answering with what
 * it last knew, and may go on acting as the leader, so several brokers are asked and compared.
 */
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { formatAddress, type KafkaCluster } from "./cluster.ts";
import { type Api, createWire, type Wire } from "./kafkajs.ts";
import { accepted, BrokerRefusal, CODES, only } from "./refusal.ts";
import type { Responses } from "./responses.ts";
import { Session } from "./session.ts";

/** After the first answer, the other brokers have this long. */
const GRACE_MS = 500;
/** A broker that is slower than that is still waited for in the background, but not for ever. */
const ANSWER_LIMIT_MS = 30_000;

type Answer = Responses["Metadata"] & { from: string };

export interface TopicLayout {
  leader: { address: string; nodeId: number; epoch: number };
  /** Their node ids, the preferred leader's first. */
  replicas: number[];
  inSync: number[];
  partitionCount: number;
  brokerCount: number;
}

export interface ClusterView {
  brokerCount: number;
  controller: string | undefined;
  /** Undefined: there is no such topic. */
  layout: TopicLayout | undefined;
}

interface Link {
  session: Session<Wire>;
  opened: Promise<void>;
  /** The Metadata request in flight, which callers share. */
  asking?: Promise<Answer>;
}

/** Connections to the configured brokers and the topic's replicas, each made when first needed. */
export class Brokers {
  readonly #cluster: () => KafkaCluster;
  readonly #topic: string;
  readonly #links = new Map<string, Link>();
  #replicas: string[] = [];

  constructor(cluster: () => KafkaCluster, topic: string) {
    this.#cluster = cluster;
    this.#topic = topic;
  }

  async look(signal: AbortSignal): Promise<ClusterView> {
    const asked = [...new Set([...this.#cluster().brokers, ...this.#replicas])];
    const answers: Answer[] = [];
    await this.#askAll(asked, answers, signal);
    this.#replicas = replicasIn(freshest(answers));
    const others = this.#replicas.filter((address) => !asked.includes(address));
    if (others.length > 0) await this.#askAll(others, answers, signal);
    for (const [address, { session }] of this.#links) {
      if (asked.includes(address) || others.includes(address)) continue;
      session.close();
      this.#links.delete(address);
    }
    requireOneCluster(answers);
    return viewOf(freshest(answers));
  }

  async send<Name extends Api>(address: string, api: Name, request: object, signal: AbortSignal) {
    const { session, opened } = this.#link(address);
    return session.call(signal, (wire) => opened.then(() => wire.send(api, request)));
  }

  isConnectedTo(address: string): boolean {
    return this.#links.get(address)?.session.isOpen === true;
  }

  close(): void {
    for (const { session } of this.#links.values()) session.close();
  }

  /** Adds to `answers`, and rejects if that is still empty afterwards. */
  async #askAll(addresses: string[], answers: Answer[], signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    const failures = new Map<string, string>();
    const over = new AbortController();
    const asked = addresses.map((address) => this.#ask(address));
    const all = asked.map((asking, index) =>
      asking.then(
        (answer) => over.signal.aborted || answers.push(answer),
        (error) => failures.set(addresses[index] ?? "", error.message),
      ),
    );
    const first = answers.length > 0 ? Promise.resolve() : Promise.any(asked);
    await Promise.race([
      Promise.all(all),
      first.then(() => sleep(GRACE_MS, undefined, { signal: over.signal })),
      once(signal, "abort", { signal: over.signal }),
    ]).catch(() => {});
    over.abort();
    if (answers.length > 0 && !signal.aborted) return;
    const causes = addresses
      .filter((address) => !answers.some(({ from }) => from === address))
      .map((address) => failures.get(address) ?? `broker ${address}: ${signal.reason?.message}`);
    this.close();
    throw new Error(causes.join("; "));
  }

  #ask(address: string): Promise<Answer> {
    const link = this.#link(address);
    const request = { topics: [this.#topic], allowAutoTopicCreation: false };
    link.asking ??= this.send(address, "Metadata", request, AbortSignal.timeout(ANSWER_LIMIT_MS))
      .then((answer) => ({ ...answer, from: address }))
      .finally(() => (link.asking = undefined));
    return link.asking;
  }

  #link(address: string): Link {
    const known = this.#links.get(address);
    if (known?.session.isOpen) return known;
    const session = new Session(this.#cluster(), address, createWire);
    const opened = session.call(new AbortController().signal, (wire) => wire.open());
    // The calls that wait for it fail with the session.
    opened.catch(() => {});
    const link = { session, opened };
    this.#links.set(address, link);
    return link;
  }
}

function partitionIn({ topics }: Answer) {
  return only(topics).partitions.find(({ index }) => index === 0);
}

function addressOf({ brokers }: Answer, nodeId: number | undefined): string | undefined {
  const broker = brokers.find((each) => each.nodeId === nodeId);
  return broker && formatAddress(broker);
}

function replicasIn(answer: Answer): string[] {
  return partitionIn(answer)?.replicas.flatMap((nodeId) => addressOf(answer, nodeId) ?? []) ?? [];
}

function requireOneCluster(answers: Answer[]): void {
  if (new Set(answers.map(({ clusterId }) => clusterId)).size === 1) return;
  const each = answers.map(({ from, clusterId }) => `${from} to ${clusterId}`).sort();
  throw new Error(`its brokers belong to different clusters: ${each.join(", ")}`);
}

/**
 * Picks the answer to trust. Brokers stop listing a peer that has lost the controller, so the most
 * listed broker wins, then the highest leader epoch. Epochs alone mislead: a new topic's restart.
 */
function freshest(answers: Answer[]): Answer {
  const listings = ({ from }: Answer) =>
    answers.filter(({ brokers }) => brokers.some((it) => formatAddress(it) === from)).length;
  const epoch = (answer: Answer) => partitionIn(answer)?.leaderEpoch ?? -2;
  return only(answers.toSorted((a, b) => listings(b) - listings(a) || epoch(b) - epoch(a)));
}

function viewOf(answer: Answer): ClusterView {
  const brokerCount = answer.brokers.length;
  const view = { brokerCount, controller: addressOf(answer, answer.controllerId) };
  const topic = only(answer.topics);
  if (topic.errorCode === CODES.unknownTopic) return { ...view, layout: undefined };
  const partitionCount = accepted(topic, "Describe").partitions.length;
  const partition = partitionIn(answer);
  const address = addressOf(answer, partition?.leader);
  if (!partition || !address) throw new BrokerRefusal({ errorCode: CODES.leaderNotAvailable });
  const { leader: nodeId, leaderEpoch: epoch, replicas, inSync } = partition;
  const leader = { address, nodeId, epoch };
  return { ...view, layout: { leader, replicas, inSync, partitionCount, brokerCount } };
}
