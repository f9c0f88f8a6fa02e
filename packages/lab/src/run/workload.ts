/** Clients that write to keys, read them back and use them, at random and whatever the faults. */
import { sleep } from "@keyfleet/domain";
import type { SeededRandom } from "../random.ts";
import type { PlayedStep } from "../scenario/played-step.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { isClientStep, lengthOf, regionsOf, type StepOf } from "../scenario/steps.ts";
import type { Clients } from "./clients.ts";
import type { FleetUnderTest } from "./fleet-under-test.ts";
import { MirrorWorkload } from "./mirror/mirror-workload.ts";
import { keyRequests, type Request, regionalRequests } from "./requests.ts";

/** Past this, clients give up on new work, as real ones would. */
const MOST_IN_FLIGHT_PER_STREAM = 200;
const HOT_KEY_PAUSE_MS = 40;
const SCRIPTED_LOOK_MS = 300;
const WRITES = { usage: 6, add: 3, remove: 1.5, delete: 0.8, create: 1.5, regional: 3.5 };

/** What the clients believe of a key. They may be wrong, and are then refused. */
interface KnownKey {
  keyId: string;
  /** Two, while a deposed primary goes on taking writes. */
  primaries: string[];
  deleted: boolean;
}

export class Workload {
  readonly keys: KnownKey[] = [];
  /** By subject: how to read each alias, tag and setting that was written. */
  readonly regionalReads = new Map<string, Request>();
  /** With mirroring, these clients make all the calls about aliases, tags and policies. */
  readonly names: MirrorWorkload | undefined;
  readonly #scenario: Scenario;
  readonly #fleet: FleetUnderTest;
  readonly #clients: Clients;
  readonly #random: SeededRandom;
  readonly #key: ReturnType<typeof keyRequests>;
  readonly #regional: ReturnType<typeof regionalRequests>;
  readonly #aimed: Promise<unknown>[] = [];
  #ending: AbortSignal | undefined;

  constructor(scenario: Scenario, fleet: FleetUnderTest, clients: Clients, random: SeededRandom) {
    this.#scenario = scenario;
    this.#fleet = fleet;
    this.#clients = clients;
    this.#random = random;
    this.#key = keyRequests(fleet.accountId, scenario.regions);
    this.#regional = regionalRequests(fleet.accountId, scenario.regions);
    this.names = scenario.mirror ? new MirrorWorkload(fleet, clients, this.keys) : undefined;
  }

  async createFirstKeys(): Promise<void> {
    const { regions, workload } = this.#scenario;
    for (let index = 0; index < workload.keys; index++) {
      const region = regions[index % regions.length] ?? "";
      const { error } = await this.#create(region, this.#others(region));
      if (error) throw new Error(`A first key could not be created in ${region}: ${error}`);
    }
    await this.names?.nameFirstKeys(this.#random.fork("first names"));
  }

  /** Resolves once the signal has aborted and the last call has ended. */
  async run(signal: AbortSignal): Promise<void> {
    const { regions, workload } = this.#scenario;
    this.#ending = signal;
    await Promise.all([
      this.#stream("writes", workload.writesPerSecond, signal, (random) => this.#write(random)),
      ...regions.map((region) =>
        this.#stream(region, workload.usesPerSecond, signal, (random) =>
          this.#clients.call(this.#key.use(region, this.#pickKey(random).keyId)),
        ),
      ),
      this.names && this.#useNames(this.names, signal),
    ]);
    await Promise.all(this.#aimed);
  }

  #useNames(names: MirrorWorkload, signal: AbortSignal) {
    const { regions, workload } = this.#scenario;
    return Promise.all([
      this.#stream("names", workload.nameChangesPerSecond, signal, (random) =>
        names.write(random, this.#pickKey(random)),
      ),
      ...regions.map((region) =>
        this.#stream(`aliases ${region}`, workload.usesPerSecond / 4, signal, (random) =>
          names.useAlias(random, region),
        ),
      ),
    ]);
  }

  /** Bugs are likeliest around a fault, so each step adds a few writes in its regions. */
  noteStep({ step, startMs, endMs }: PlayedStep): void {
    if (isClientStep(step)) {
      if (endMs === undefined) this.#aimed.push(this.#play(step, startMs));
      return;
    }
    if (step.do === "promote" && endMs !== undefined) {
      // Clients are told of a failover, and some go on calling the old primary.
      for (const { primaries } of this.keys) {
        if (primaries.includes(step.from) && !primaries.includes(step.to)) primaries.push(step.to);
      }
    }
    if (this.#scenario.workload.writesPerSecond === 0) return;
    if (endMs !== undefined && step.do !== "promote") return;
    const random = this.#random.fork(`${startMs} ${endMs} ${step.do}`);
    for (const region of regionsOf(step).filter((name) => this.#fleet.regions().includes(name))) {
      for (let count = random.between(1, 2); count > 0; count--) {
        const delayMs = random.between(0, random.pick([10, 1000, lengthOf(step) ?? 3000]));
        this.#aimed.push(
          sleep(this.#fleet.clock, delayMs, this.#ending).then(() => {
            return this.#ending?.aborted || this.#write(random, region);
          }),
        );
      }
    }
  }

  /** Reads the key, then uses it on the same key service. */
  async tryKey(region: string, keyId: string, instance?: number): Promise<void> {
    const read = await this.#clients.call(this.#key.get(region, keyId), instance);
    await sleep(this.#fleet.clock, 1);
    await this.#clients.call(this.#key.use(region, keyId), read.instance);
  }

  async #play(step: StepOf<"call" | "hot-key">, startMs: number): Promise<void> {
    const { regions, duration, workload } = this.#scenario;
    const { region } = step;
    const random = this.#random.fork(`${startMs} ${this.#aimed.length}`);
    const key = this.keys[(step.key ? step.key - 1 : regions.indexOf(region)) % workload.keys];
    if (!key) return;
    if (step.do === "call") {
      const calling = this.#callAsScripted(step, key.keyId, random);
      // A write takes effect long before its wait for durability times out.
      await Promise.race([calling, sleep(this.#fleet.clock, SCRIPTED_LOOK_MS)]);
      // Also reads the key in the other regions.
      await Promise.all(this.#fleet.regions().map((name) => this.#observe(random, name, key)));
      await calling;
      return;
    }
    const untilMs = startMs + (step.for ?? duration - step.at);
    for (let on = false; this.#clients.elapsed() < untilMs && !this.#ending?.aborted; on = !on) {
      await this.#clients.call(this.#key.setUsage(region, key.keyId, on));
      await this.tryKey(region, key.keyId);
      await sleep(this.#fleet.clock, random.between(1, 2 * HOT_KEY_PAUSE_MS));
    }
    await this.#stopWhileCached(region, key.keyId);
  }

  /** A key service that misses this last change must find out by itself, within the cache bound. */
  async #stopWhileCached(region: string, keyId: string): Promise<void> {
    const instances = Array.from({ length: this.#scenario.instances }, (_, index) => index + 1);
    await this.#clients.call(this.#key.setUsage(region, keyId, true));
    for (const instance of instances) await this.tryKey(region, keyId, instance);
    await this.#clients.call(this.#key.setUsage(region, keyId, false));
    await sleep(this.#fleet.clock, this.#fleet.settings.cacheBoundMs + 1);
    for (const instance of instances)
      await this.#clients.call(this.#key.use(region, keyId), instance);
  }

  #callAsScripted({ region, operation }: StepOf<"call">, keyId: string, random: SeededRandom) {
    const { alias, tag, policy } = this.#regional;
    const label = String(random.between(1, 1e6));
    const call = (request: Request) => this.#clients.call(request);
    const add = (other: string) => call(this.#key.setReplica(region, keyId, other, true));
    const { names } = this;
    return {
      StopKeyUsage: () => call(this.#key.setUsage(region, keyId, false)),
      StartKeyUsage: () => call(this.#key.setUsage(region, keyId, true)),
      DeleteKey: () => call(this.#key.delete(region, keyId, 3)),
      RestoreKey: () => call(this.#key.restore(region, keyId)),
      AddKeyReplicationRegions: () => Promise.all(this.#others(region).map(add)),
      CreateAlias: () =>
        names?.createAlias(region, keyId) ??
        this.#writeAndRead(alias(region, `alias/drill-${label}`, "Create", keyId)),
      TagResource: () =>
        names?.set("tag", region, keyId) ?? this.#writeAndRead(tag(region, keyId, label)),
      PutResourcePolicy: () =>
        names?.set("policy", region, keyId) ??
        this.#writeAndRead(policy(region, keyId, `Drill${label}`)),
    }[operation]();
  }

  async #stream(
    name: string,
    perSecond: number,
    signal: AbortSignal,
    act: (random: SeededRandom) => Promise<unknown>,
  ): Promise<void> {
    const random = this.#random.fork(name);
    const inFlight = new Set<Promise<unknown>>();
    while (perSecond > 0) {
      await sleep(this.#fleet.clock, (random.next() * 2000) / perSecond, signal);
      if (signal.aborted) break;
      if (inFlight.size >= MOST_IN_FLIGHT_PER_STREAM) continue;
      const acting: Promise<unknown> = act(random).then(() => inFlight.delete(acting));
      inFlight.add(acting);
    }
    await Promise.all(inFlight);
  }

  async #write(random: SeededRandom, aim?: string): Promise<unknown> {
    const own = this.keys.filter(({ primaries }) => aim && primaries.includes(aim));
    const key = own.length > 0 ? random.pick(own) : this.#pickKey(random);
    const anywhere = aim ?? random.pick(this.#fleet.regions());
    const primaries = key.primaries.filter((name) => this.#fleet.regions().includes(name));
    const region =
      !aim && primaries.length > 0 && random.chance(0.9) ? random.pick(primaries) : anywhere;
    const other = random.pick(this.#others(region));
    const kind = random.weighted(WRITES);
    if (kind === "regional" && this.names && random.chance(0.75))
      return this.names.write(random, key, aim);
    if (kind === "regional") return this.#writeRegional(random, anywhere, key.keyId);
    if (kind === "create") {
      const replicas = this.#others(region).filter(() => random.chance(0.7));
      await this.#create(region, random.chance(0.7) ? replicas : undefined);
      return this.#observe(random, region, this.keys.at(-1) ?? key);
    }
    const { keyId } = key;
    const requests = {
      usage: () => this.#key.setUsage(region, keyId, random.chance(0.55)),
      add: () => this.#key.setReplica(region, keyId, other, true),
      remove: () => this.#key.setReplica(region, keyId, other, false),
      delete: () => this.#key.delete(region, keyId, random.pick([3, 3, 7])),
    };
    const restores = key.deleted && random.chance(0.6);
    const call = await this.#clients.call(
      restores ? this.#key.restore(region, keyId) : requests[kind](),
    );
    return this.#observe(random, region, key, call.instance);
  }

  async #create(region: string, replicas: string[] | undefined) {
    const call = await this.#clients.call(this.#key.create(region, replicas));
    if (call.subject) this.keys.push({ keyId: call.subject, primaries: [region], deleted: false });
    return call;
  }

  async #writeRegional(random: SeededRandom, region: string, keyId: string): Promise<void> {
    const { alias, tag, policy, defaultRegion } = this.#regional;
    const verb = random.weighted({ Create: 3, Update: 3, Delete: 1 });
    const choices = [
      () => alias(region, `alias/drill-${random.between(1, 2)}`, verb, keyId),
      () => tag(region, keyId, verb === "Delete" ? "" : String(random.between(1, 1e6))),
      () => policy(region, keyId, verb === "Delete" ? "" : `Drill${random.between(1, 1e6)}`),
      () => defaultRegion(region, random.pick(this.#others(region)), random.chance(0.6)),
    ];
    await this.#writeAndRead(random.pick(this.names ? choices.slice(-1) : choices)());
  }

  async #writeAndRead({ write, read }: { write: Request; read: Request }): Promise<void> {
    this.regionalReads.set(read.subject ?? "", read);
    await this.#clients.call(write);
    await sleep(this.#fleet.clock, 1);
    await this.#clients.call(read);
  }

  /** Reads just after a write, when a wrong answer is likeliest. */
  async #observe(random: SeededRandom, region: string, key: KnownKey, instance?: number) {
    const other = random.pick(this.#others(region));
    await sleep(this.#fleet.clock, random.pick([1, 1, 10, 50, 300]));
    for (const place of [region, other]) {
      const shown = (await this.#clients.view(place, key.keyId))?.key;
      if (shown) key.primaries = key.primaries.filter((name) => name !== place);
      if (shown && !key.primaries.includes(shown.primary)) key.primaries.push(shown.primary);
      if (shown?.primary === place) key.deleted = shown.status !== "CREATE_COMPLETE";
      await this.tryKey(place, key.keyId, instance);
      await this.names?.look(place, key.keyId);
      await this.names?.lookAtAliases(place, key.keyId);
    }
  }

  /** Prefers the first keys, so that writes still collide as keys are added. */
  #pickKey(random: SeededRandom): KnownKey {
    const first = this.#scenario.workload.keys;
    return this.keys[
      random.between(0, (random.chance(0.6) ? first : this.keys.length) - 1)
    ] as KnownKey;
  }

  #others(region: string): string[] {
    return this.#scenario.regions.filter((name) => name !== region);
  }
}
