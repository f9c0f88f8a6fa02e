/** One region's database, key services and replicators: the production code, in simulated processes. */
import type { Clock } from "@keyfleet/domain";
import { openRegion, type Region, regionOperator } from "@keyfleet/key-service";
import type { RegionOperator } from "@keyfleet/operator-api";
import { Replicator, rebuildRegion } from "@keyfleet/replicator";
import type { Keyring } from "@keyfleet/sealing";
import { type MemoryContents, MemoryStore } from "@keyfleet/store";
import type { Condition } from "../run/active-faults.ts";
import type { StepOf } from "../scenario/steps.ts";
import { SimulatedProcess } from "./process.ts";
import { logFor } from "./process-log.ts";
import { storeFor } from "./process-store.ts";
import type { World } from "./world.ts";

export interface Service {
  process: SimulatedProcess;
  region: Region;
  operator: RegionOperator;
}

/** A place for a process, which a new process fills after each crash. */
interface Slot {
  kind: "key-service" | "replicator";
  instance: number;
  running?: { process: SimulatedProcess; keyring: Keyring; service?: Service } | undefined;
  restarting?: boolean;
  skewMs?: number;
}

export class SimulatedRegion {
  readonly name: string;
  readonly database: MemoryStore;
  backup: MemoryContents | undefined;
  readonly #world: World;
  readonly #slots: Slot[] = [];
  #databaseWas: Condition = "running";
  #databaseSkewMs = 0;
  #flakiness: StepOf<"flaky-processes"> | undefined;

  constructor(name: string, instances: number, world: World) {
    this.name = name;
    this.database = new MemoryStore(name, () => world.time.now() + this.#databaseSkewMs);
    this.#world = world;
    world.recorder.watch(this.database);
    for (let instance = 1; instance <= instances; instance++) {
      this.#slots.push({ kind: "key-service", instance }, { kind: "replicator", instance });
    }
    this.applyFaults();
  }

  /** The key services, by instance; undefined where one is down. */
  services(): (Service | undefined)[] {
    return this.#slots
      .filter(({ kind }) => kind === "key-service")
      .map(({ running }) => running?.service);
  }

  /** Brings the region into the state that the faults in effect call for. */
  applyFaults(): void {
    const { faults } = this.#world;
    this.#databaseSkewMs = faults.skewMs(this.name, "database");
    this.#flakiness = faults.on("flaky-processes", this.name).at(-1);
    const database = faults.conditionOf(this.name, "database");
    if (this.#databaseWas === "dead" && database !== "dead") this.database.restart();
    this.#databaseWas = database;
    for (const slot of this.#slots) {
      slot.skewMs = faults.skewMs(this.name, slot.kind, slot.instance);
      const condition = faults.conditionOf(this.name, slot.kind, slot.instance);
      if (condition === "dead") this.#kill(slot);
      else if (!slot.running && !slot.restarting) this.#start(slot);
      slot.running?.process.setPaused(condition === "paused");
    }
  }

  reloadConfig(): void {
    for (const { running } of this.#slots)
      running?.keyring.reload(this.#world.keyringContents(this.name));
  }

  #kill(slot: Slot): void {
    slot.running?.process.kill();
    slot.running = undefined;
  }

  /** The process restarts later, as under a supervisor. */
  #crash(slot: Slot, afterMs: number): void {
    this.#world.trace.count("crash");
    this.#kill(slot);
    slot.restarting = true;
    this.#world.time.schedule(afterMs, () => {
      slot.restarting = false;
      this.applyFaults();
    });
  }

  #start(slot: Slot): void {
    const world = this.#world;
    const { name } = this;
    const random = world.random.fork(`process ${world.nextStreamId()}`);
    const now = () => world.time.now() + (slot.skewMs ?? 0);
    const clock: Clock = {
      now,
      calendarNow: () => now() + world.calendarAheadMs,
      schedule: (delayMs, callback) => world.time.schedule(delayMs, callback),
    };
    const process = new SimulatedProcess({
      clock,
      random,
      flakiness: () => this.#flakiness,
      onCrash: () => this.#crash(slot, random.between(50, 2000)),
    });
    const missChance = () => this.#flakiness?.miss ?? 0;
    const conditionOf = () => {
      const isCut = world.faults.on("database-outage", name).length > 0;
      return isCut ? "paused" : this.#databaseWas;
    };
    const onQuery = () => slot.kind === "replicator" && world.recorder.noteQuery(name);
    const context = {
      store: storeFor(process, this.database, { conditionOf, missChance, random, onQuery }),
      log: logFor(process, name, world),
      keyring: world.newKeyring(name, random),
      ...{ clock: process.clock, random, logger: world.trace.logger, settings: world.settings },
    };
    slot.running = { process, keyring: context.keyring };
    if (slot.kind === "replicator") {
      new Replicator(context);
    } else {
      const region = openRegion({ ...context, rebuild: () => rebuildRegion(context) });
      slot.running.service = { process, region, operator: regionOperator(region) };
    }
  }
}
