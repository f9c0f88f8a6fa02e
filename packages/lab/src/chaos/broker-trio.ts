/** A Kafka cluster of three brokers and a controller, in which each topic's leader can be harmed. */
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { claimPorts, type LocalKafkaOptions } from "@keyfleet/local-servers";
import type { Condition } from "../run/active-faults.ts";
import { Broker } from "./servers.ts";
import { Supervisor } from "./supervisor.ts";
import { LOOPBACK, startTcpProxy, type TcpProxy } from "./tcp-proxy.ts";

const NODE_IDS = [1, 2, 3] as const;
const CONTROLLER_ID = 9;
const COMMON_SETTINGS = {
  // Kafka's defaults, so that a failover takes as long as it does elsewhere.
  "broker.session.timeout.ms": "9000",
  "broker.heartbeat.interval.ms": "2000",
  "controlled.shutdown.enable": "true",
  // Rebalances at once, so that a preferred or restarted broker becomes the leader.
  "leader.imbalance.check.interval.seconds": "1",
};

/** `cut`: from the controller alone. The broker goes on serving clients and other brokers. */
export type Harm = Exclude<Condition, "running"> | "cut";

interface Node {
  nodeId: number;
  broker: Broker;
  supervisor: Supervisor;
  toController: TcpProxy;
  harms: Harm[];
}

export class BrokerTrio {
  readonly #folder: string;
  readonly #onProgress: (message: string) => void;
  readonly #clusterId = randomBytes(16).toString("base64url");
  readonly #nodes: Node[] = [];
  #controller: Supervisor | undefined;
  #isStopped = false;

  constructor(folder: string, onProgress: (message: string) => void) {
    this.#folder = folder;
    this.#onProgress = onProgress;
  }

  /** Known only after `start`. */
  get addresses(): string[] {
    return this.#nodes.map(({ broker }) => `${LOOPBACK}:${broker.port}`);
  }

  async start(): Promise<void> {
    const ports = await claimPorts({ 1: 0, 2: 0, 3: 0 });
    for (const nodeId of NODE_IDS)
      this.#addBroker(nodeId, await startTcpProxy(() => ports[nodeId]));
    // The controller advertises its address, so each broker's proxy needs its own listener.
    const listeners = (portOf: (node: Node) => number | undefined) =>
      this.#nodes.map((node) => `${listenerOf(node.nodeId)}://${LOOPBACK}:${portOf(node)}`).join();
    const names = NODE_IDS.map(listenerOf);
    const controller = this.#machine(CONTROLLER_ID, () => ({
      "process.roles": "controller",
      listeners: listeners(({ nodeId }) => ports[nodeId as 1]),
      "advertised.listeners": listeners(({ toController }) => toController.port),
      "controller.listener.names": names.join(),
      "listener.security.protocol.map": protocolMap(names),
      "controller.quorum.voters": `${CONTROLLER_ID}@${LOOPBACK}:${ports[1]}`,
    }));
    this.#controller = new Supervisor(controller, () => (this.#isStopped ? "dead" : "running"));
    await Promise.all(this.#supervisors().map((supervisor) => supervisor.apply()));
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await Promise.allSettled(this.#supervisors().map((supervisor) => supervisor.apply()));
    for (const { toController } of this.#nodes) toController.close();
  }

  /** Returns the function that ends the harm. Both resolve once it has taken effect. */
  async harm(nodeId: number, harm: Harm): Promise<() => Promise<void>> {
    const node = this.#nodes.find((each) => each.nodeId === nodeId);
    if (!node) throw new Error(`The cluster has no broker ${nodeId}.`);
    const apply = () => {
      node.toController.set(node.harms.includes("cut") ? { cut: "reset" } : {});
      return node.supervisor.apply();
    };
    node.harms.push(harm);
    await apply();
    return () => {
      node.harms.splice(node.harms.indexOf(harm), 1);
      return apply();
    };
  }

  #addBroker(nodeId: number, toController: TcpProxy): void {
    const broker = this.#machine(nodeId, ({ client, internal }) => {
      const listeners = `CLIENT://${LOOPBACK}:${client},INTERNAL://${LOOPBACK}:${internal}`;
      return {
        "process.roles": "broker",
        listeners,
        "advertised.listeners": listeners,
        "controller.listener.names": listenerOf(nodeId),
        "listener.security.protocol.map": protocolMap(["CLIENT", listenerOf(nodeId)]),
        "controller.quorum.voters": `${CONTROLLER_ID}@${LOOPBACK}:${toController.port}`,
      };
    });
    const harms: Harm[] = [];
    const supervisor = new Supervisor(broker, () => {
      if (this.#isStopped || harms.includes("dead")) return "dead";
      return harms.includes("paused") ? "paused" : "running";
    });
    this.#nodes.push({ nodeId, broker, supervisor, toController, harms });
  }

  #machine(nodeId: number, own: NonNullable<LocalKafkaOptions["settings"]>): Broker {
    return new Broker({
      dataDir: join(this.#folder, `node-${nodeId}`),
      clusterId: this.#clusterId,
      onProgress: this.#onProgress,
      settings: (ports) => ({ ...COMMON_SETTINGS, "node.id": String(nodeId), ...own(ports) }),
    });
  }

  #supervisors(): Supervisor[] {
    return [this.#controller ?? [], this.#nodes.map(({ supervisor }) => supervisor)].flat();
  }
}

const listenerOf = (nodeId: number) => `CONTROLLER${nodeId}`;
const protocolMap = (names: string[]) =>
  ["INTERNAL", ...names].map((name) => `${name}:PLAINTEXT`).join();
