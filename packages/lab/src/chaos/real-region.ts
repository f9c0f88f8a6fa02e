/** One region of a chaos run: a Postgres server and keyfleet's processes, with a proxy on each link. */
import { join } from "node:path";
import { parseAddress } from "@keyfleet/log";
import type { SeededRandom } from "../random.ts";
import type { ActiveFaults, Condition, ProcessKind } from "../run/active-faults.ts";
import type { Cluster } from "./brokers.ts";
import type { FleetConfig, KafkaRoute } from "./fleet-config.ts";
import { Database } from "./servers.ts";
import { type ServiceOptions, ServiceProcess } from "./service-process.ts";
import { Supervisor } from "./supervisor.ts";
import { type LinkCondition, LOOPBACK, startTcpProxy, type TcpProxy } from "./tcp-proxy.ts";

export interface Setup extends Pick<ServiceOptions, "workspace" | "onIncident" | "onLine"> {
  keyfleet: string[];
  config: FleetConfig;
  faults: ActiveFaults;
  random: SeededRandom;
  onProgress(message: string): void;
  /** True once the run is over and every process must end. */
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
  readonly databaseSupervisor: Supervisor;
  readonly services: ServiceProcess[] = [];
  readonly #setup: Setup;
  readonly #processes: { process: ServiceProcess; supervisor: Supervisor; wanted(): Condition }[] =
    [];
  readonly #links: Link[] = [];
  readonly #routes = new Map<string, KafkaRoute>();

  constructor(name: string, instances: number, setup: Setup) {
    this.name = name;
    this.#setup = setup;
    this.database = new Database(join(setup.workspace.folder, `postgres-${name}`));
    this.databaseSupervisor = new Supervisor(this.database, () => this.#wanted("database"));
    for (let instance = 1; instance <= instances; instance++) {
      this.services.push(this.#add("key-service", instance, "serve", "--listen", `${LOOPBACK}:0`));
      this.#add("replicator", instance, "replicate");
    }
  }

  /** Call it once the database and the brokers run. */
  async connect(clusters: Cluster[]): Promise<void> {
    const toDatabase = await startTcpProxy(() => this.database.port);
    this.#links.push({ proxy: toDatabase });
    this.#setup.config.setDatabase(this.name, this.database.urlThrough(toDatabase.port));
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
    const { config, faults } = this.#setup;
    const routeTo = (owner: string) => this.#routes.get(owner) as KafkaRoute;
    config.write(this.name, routeTo, (region) => faults.isLost(region));
  }

  /** The seed picks whether a cut drops traffic silently or resets connections. */
  applyLinkFaults(): void {
    const { faults, random } = this.#setup;
    for (const link of this.#links) {
      const { owner } = link;
      const isCut = owner
        ? faults.isCut(owner, this.name)
        : faults.on("database-outage", this.name).length > 0;
      link.cut = isCut ? (link.cut ?? random.pick(["silent", "reset"] as const)) : undefined;
      link.proxy.set({ cut: link.cut, inboundMs: owner ? faults.delayMs(owner, this.name) : 0 });
    }
  }

  /** Resolves once each process runs, is paused or is dead, as the faults demand. */
  async applyProcessFaults(): Promise<void> {
    await Promise.all(
      this.#processes.map(async ({ process, supervisor, wanted }) => {
        // Bypasses the supervisor's queue, where a start may be waiting for the database.
        if (wanted() === "dead") await process.kill();
        await supervisor.apply();
      }),
    );
  }

  async close(): Promise<void> {
    for (const { proxy } of this.#links) proxy.close();
    await Promise.allSettled([this.applyProcessFaults(), this.databaseSupervisor.apply()]);
  }

  #wanted(kind: ProcessKind, instance?: number): Condition {
    const { faults, isClosing } = this.#setup;
    return isClosing() ? "dead" : faults.conditionOf(this.name, kind, instance);
  }

  #add(kind: ProcessKind, instance: number, ...args: string[]): ServiceProcess {
    const { keyfleet, config } = this.#setup;
    const wanted = () => this.#wanted(kind, instance);
    const process = new ServiceProcess({
      ...this.#setup,
      name: `${this.name} ${kind} ${instance}`,
      command: [...keyfleet, ...args, "--config", config.pathOf(this.name), "--region", this.name],
      isWanted: () => wanted() !== "dead",
    });
    this.#processes.push({ process, supervisor: new Supervisor(process, wanted), wanted });
    return process;
  }
}
