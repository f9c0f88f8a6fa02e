/** One region of a chaos run: a Postgres server and keyfleet's processes, with a proxy on each link. */
import { join } from "node:path";
import { parseAddress } from "@keyfleet/log";
import type { SeededRandom } from "../random.ts";
import type { ActiveFaults, Condition, ProcessKind } from "../run/active-faults.ts";
import type { Cluster } from "./brokers.ts";
import type { FleetConfig, KafkaRoute } from "./fleet-config.ts";
import { Keeper } from "./machine.ts";
import { Database } from "./servers.ts";
import { type ServiceOptions, ServiceProcess } from "./service-process.ts";
import { type LinkCondition, LOOPBACK, startTcpProxy, type TcpProxy } from "./tcp-proxy.ts";

export interface Site extends Pick<ServiceOptions, "workspace" | "onIncident" | "onLine"> {
  keyfleet: string[];
  config: FleetConfig;
  faults: ActiveFaults;
  random: SeededRandom;
  onProgress(message: string): void;
  /** True once the run is over, when everything is to be dead. */
  isClosing(): boolean;
}

interface Link {
  proxy: TcpProxy;
  /** The region whose topic it leads to; none for the database. */
  owner?: string;
  cut?: LinkCondition["cut"];
}

export class RealRegion {
  readonly name: string;
  readonly database: Database;
  readonly databaseKeeper: Keeper;
  readonly services: ServiceProcess[] = [];
  readonly #site: Site;
  readonly #processes: { process: ServiceProcess; keeper: Keeper; wanted(): Condition }[] = [];
  readonly #links: Link[] = [];
  readonly #routes = new Map<string, KafkaRoute>();

  constructor(name: string, instances: number, site: Site) {
    this.name = name;
    this.#site = site;
    this.database = new Database(join(site.workspace.folder, `postgres-${name}`));
    this.databaseKeeper = new Keeper(this.database, () => this.#wanted("database"));
    for (let instance = 1; instance <= instances; instance++) {
      this.services.push(this.#add("key-service", instance, "serve", "--listen", `${LOOPBACK}:0`));
      this.#add("replicator", instance, "replicate");
    }
  }

  /** Once the database and the brokers run. */
  async connect(clusters: Cluster[]): Promise<void> {
    const toDatabase = await startTcpProxy(() => this.database.port);
    this.#links.push({ proxy: toDatabase });
    this.#site.config.setDatabase(this.name, this.database.urlThrough(toDatabase.port));
    for (const cluster of clusters) {
      for (const owner of cluster.regions) {
        const route: KafkaRoute = { brokers: cluster.addresses(), routes: {} };
        for (const address of route.brokers) {
          const { host, port } = parseAddress(address);
          const proxy = await startTcpProxy(() => port, host);
          this.#links.push({ proxy, owner });
          route.routes[address] = `${LOOPBACK}:${proxy.port}`;
        }
        this.#routes.set(owner, route);
      }
    }
    this.writeConfig();
  }

  writeConfig(): void {
    const { config, faults } = this.#site;
    const routeTo = (owner: string) => this.#routes.get(owner) as KafkaRoute;
    config.write(this.name, routeTo, (region) => faults.isLost(region));
  }

  /** Every cut is of one of two kinds, as the seed has it: silence, or connections reset. */
  followLinkFaults(): void {
    const { faults, random } = this.#site;
    for (const link of this.#links) {
      const { owner } = link;
      const isCut = owner
        ? faults.isCut(owner, this.name)
        : faults.on("database-outage", this.name).length > 0;
      link.cut = isCut ? (link.cut ?? random.pick(["silent", "reset"] as const)) : undefined;
      link.proxy.set({ cut: link.cut, inboundMs: owner ? faults.delayMs(owner, this.name) : 0 });
    }
  }

  /** Resolves when the processes are as the faults have them. */
  async followProcessFaults(): Promise<void> {
    await Promise.all(
      this.#processes.map(async ({ process, keeper, wanted }) => {
        // Not in its turn, which a start that waits for the database may hold.
        if (wanted() === "dead") await process.kill();
        await keeper.follow();
      }),
    );
  }

  async close(): Promise<void> {
    for (const { proxy } of this.#links) proxy.close();
    await Promise.allSettled([this.followProcessFaults(), this.databaseKeeper.follow()]);
  }

  #wanted(kind: ProcessKind, instance?: number): Condition {
    const { faults, isClosing } = this.#site;
    return isClosing() ? "dead" : faults.conditionOf(this.name, kind, instance);
  }

  #add(kind: ProcessKind, instance: number, ...args: string[]): ServiceProcess {
    const { keyfleet, config } = this.#site;
    const wanted = () => this.#wanted(kind, instance);
    const process = new ServiceProcess({
      ...this.#site,
      name: `${this.name} ${kind} ${instance}`,
      command: [...keyfleet, ...args, "--config", config.pathOf(this.name), "--region", this.name],
      isWanted: () => wanted() !== "dead",
    });
    this.#processes.push({ process, keeper: new Keeper(process, wanted), wanted });
    return process;
  }
}
