/** A fleet of real processes, as a run's clients and operators reach it. */
import { type AwsClient, createAwsClient, NoAnswerError } from "@keyfleet/aws-protocol";
import { type Clock, DEFAULT_SETTINGS } from "@keyfleet/domain";
import { KafkaLog } from "@keyfleet/log";
import { type RegionOperator, remoteRegionOperator } from "@keyfleet/operator-api";
import type { Condition } from "../run/active-faults.ts";
import {
  type AwsCall,
  CALL_LIMIT_MS,
  type EndFault,
  type FleetUnderTest,
  LAB_ACCOUNT,
} from "../run/fleet-under-test.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { type FaultStep, hitsBroker, isLasting } from "../scenario/steps.ts";
import type { Cluster } from "./brokers.ts";
import { hitLeader } from "./leader-faults.ts";
import { RealRegion, type Setup } from "./real-region.ts";
import { Supervisor } from "./supervisor.ts";

export class RealFleet implements FleetUnderTest {
  readonly accountId = LAB_ACCOUNT;
  readonly settings;
  readonly clock: Clock;
  readonly #setup: Setup;
  readonly #clusters: Cluster[];
  readonly #brokers = new Map<string, Supervisor>();
  readonly #regions: Map<string, RealRegion>;
  readonly #clients = new Map<string, AwsClient>();
  readonly #incidents = new Set<string>();
  #closing = false;

  constructor(
    { regions, instances, durability, mirror }: Scenario,
    clusters: Cluster[],
    { clock, ...setup }: Omit<Setup, "isClosing" | "onIncident"> & { clock: Clock },
  ) {
    this.settings = { ...DEFAULT_SETTINGS, durability, mirror };
    this.clock = clock;
    this.#clusters = clusters;
    const onIncident = (message: string) => this.#incidents.add(message);
    this.#setup = { ...setup, onIncident, isClosing: () => this.#closing };
    this.#regions = new Map(regions.map((it) => [it, new RealRegion(it, instances, this.#setup)]));
    for (const { broker, regions: served } of clusters) {
      const supervisor = broker && new Supervisor(broker, () => this.#conditionOfBroker(served));
      for (const region of served) if (supervisor) this.#brokers.set(region, supervisor);
    }
  }

  async start(signal?: AbortSignal): Promise<void> {
    const { onProgress } = this.#setup;
    const regions = [...this.#regions.values()];
    onProgress(`Starting Kafka and ${regions.length} Postgres servers`);
    const servers = [...this.#brokers.values(), ...regions.map((it) => it.databaseSupervisor)];
    await Promise.all([...servers.map((supervisor) => supervisor.apply()), this.#trio?.start()]);
    signal?.throwIfAborted();
    onProgress("Starting the key services and replicators");
    for (const region of regions) {
      await region.connect(this.#clusters);
      region.applyLinkFaults();
    }
    await Promise.all(regions.map((region) => region.applyProcessFaults()));
  }

  async close(): Promise<void> {
    this.#closing = true;
    for (const client of this.#clients.values()) client.close();
    await Promise.all([...this.#regions.values()].map((region) => region.close()));
    await Promise.allSettled([...this.#brokers.values()].map((supervisor) => supervisor.apply()));
    if (this.#brokers.size === 0 && !this.#trio)
      await this.#deleteTopics([...this.#regions.keys()]);
    await Promise.allSettled(this.#clusters.map(({ stop }) => stop()));
  }

  regions(): string[] {
    return [...this.#regions.keys()].filter((name) => !this.#setup.faults.isLost(name));
  }

  operator(region: string): RegionOperator {
    const { config, faults } = this.#setup;
    const services = this.#regions.get(region)?.services ?? [];
    // A paused key service is tried last, as by a load balancer.
    const isPaused = (service: (typeof services)[number]) =>
      Number(faults.conditionOf(region, "key-service", services.indexOf(service) + 1) === "paused");
    const connections = services
      .toSorted((a, b) => isPaused(a) - isPaused(b))
      .flatMap(({ endpoint }) => (endpoint ? { endpoint, token: config.token } : []));
    return remoteRegionOperator(connections, region);
  }

  async call({ region, instance, operation, input, invocationId }: AwsCall): Promise<object> {
    const endpoint = this.#regions.get(region)?.services[instance - 1]?.endpoint;
    if (!endpoint || this.#closing) throw new NoAnswerError("the key service is not running");
    const { credentials } = this.#setup.config;
    const options = { endpoint, region, credentials, maxAttempts: 1, timeoutMs: CALL_LIMIT_MS };
    const name = `${region} ${endpoint}`;
    const client = this.#clients.get(name) ?? createAwsClient(options);
    this.#clients.set(name, client);
    return client.call(operation, input as never, { invocationId });
  }

  findings() {
    return { incidents: [...this.#incidents], rarePaths: {} };
  }

  async inject(step: FaultStep): Promise<EndFault | undefined> {
    const { faults, onProgress } = this.#setup;
    const trio = this.#trio;
    if (trio && hitsBroker(step)) {
      return this.#withLog((log) => hitLeader(step, { trio, log, onProgress }));
    }
    if (isLasting(step) || step.do === "lose-region") faults.add(step);
    await this.#apply(step);
    if (!isLasting(step)) return undefined;
    return () => {
      faults.remove(step);
      return this.#apply(step);
    };
  }

  get #trio() {
    return this.#clusters[0]?.trio;
  }

  async #apply(step: FaultStep): Promise<void> {
    for (const region of this.#regions.values()) region.applyLinkFaults();
    const region = "region" in step && this.#regions.get(step.region ?? "");
    if (!region) return;
    const { name, database, databaseSupervisor } = region;
    const target = step.do === "crash" || step.do === "pause" ? step.process : step.do;
    if (target === "broker") await this.#brokers.get(name)?.apply();
    if (target === "database" || target === "lose-region") await databaseSupervisor.apply();
    if (target === "backup") await databaseSupervisor.apply(() => database.backUp());
    if (target === "restore") await databaseSupervisor.apply(() => database.restore());
    if (target === "lose-database") await databaseSupervisor.apply(() => database.lose(name));
    if (["key-service", "replicator", "down", "lose-region"].includes(target)) {
      await region.applyProcessFaults();
    }
    if (target !== "lose-region") return;
    for (const survivor of this.regions()) this.#regions.get(survivor)?.writeConfig();
    await this.#deleteTopics([name]);
  }

  /** A broker that several regions share suffers the faults of each. */
  #conditionOfBroker(regions: string[]): Condition {
    const conditions = regions.map((region) => this.#setup.faults.conditionOf(region, "broker"));
    if (this.#closing || conditions.includes("dead")) return "dead";
    return conditions.includes("paused") ? "paused" : "running";
  }

  /** A failed deletion does no harm: no region can reach the topic any more. */
  async #deleteTopics(regions: string[]): Promise<void> {
    await this.#withLog((log) => Promise.allSettled(regions.map((it) => log.deleteTopic(it))));
  }

  /** Connects to the brokers directly, so that link faults do not apply. */
  async #withLog<Result>(task: (log: KafkaLog) => Promise<Result>): Promise<Result> {
    const clusterOf = (region: string) => ({
      brokers:
        this.#clusters.find((cluster) => cluster.regions.includes(region))?.addresses() ?? [],
    });
    const { topicPrefix } = this.#setup.config;
    const log = new KafkaLog({ clusterOf, topicPrefix, retentionMs: this.settings.retentionMs });
    return task(log).finally(() => log.close());
  }
}
