/** The simulator's fleet, as a run's clients and operators reach it. */
import { NoAnswerError } from "@keyfleet/aws-protocol";
import { FULL_ACCESS, invoke } from "@keyfleet/key-service";
import type { RegionOperator } from "@keyfleet/operator-api";
import { PROMPT_MS } from "../check/inside/observations.ts";
import type { AwsCall, EndFault, FleetUnderTest } from "../run/fleet-under-test.ts";
import { CALL_LIMIT_MS, LAB_ACCOUNT } from "../run/fleet-under-test.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { type FaultStep, isLasting } from "../scenario/steps.ts";
import { type Service, SimulatedRegion } from "./simulated-region.ts";
import type { World } from "./world.ts";

const CALLER = { accountId: LAB_ACCOUNT, name: "lab", policies: FULL_ACCESS };
const SLOW_METHODS = ["handOver", "takeOver", "rebuild"];
const SLOW_LIMIT_MS = 120_000;

export class SimulatedFleet implements FleetUnderTest {
  readonly accountId = LAB_ACCOUNT;
  readonly promptMs = PROMPT_MS;
  readonly settings;
  readonly clock;
  readonly turnOnMirroring?: () => void;
  readonly #world: World;
  readonly #regions = new Map<string, SimulatedRegion>();
  readonly #operators = new Map<string, RegionOperator>();

  constructor({ regions, instances, mirror }: Scenario, world: World) {
    this.settings = world.settings;
    this.clock = world.time;
    this.#world = world;
    if (mirror && !this.settings.mirror) {
      this.turnOnMirroring = () => Object.assign(this.settings, { mirror });
    }
    for (const name of regions) {
      const region = new SimulatedRegion(name, instances, world);
      this.#regions.set(name, region);
      this.#operators.set(name, this.#operatorOf(region));
    }
  }

  regions(): string[] {
    return [...this.#regions.keys()].filter((name) => !this.#world.faults.isLost(name));
  }

  operator(region: string): RegionOperator {
    return this.#operators.get(region) as RegionOperator;
  }

  call({ region, instance, operation, input, invocationId }: AwsCall): Promise<object> {
    const service = this.#regions.get(region)?.services()[instance - 1];
    return this.#send(service, CALL_LIMIT_MS, (reached) =>
      invoke({ region: reached.region, caller: CALLER, operation, body: input, invocationId }),
    );
  }

  readonly lastTrafficAt = () => this.#world.trace.lastTrafficAt;

  findings() {
    const { incidents, rarePaths, repairsAt } = this.#world.trace;
    return { incidents: [...incidents], rarePaths, repairsAt };
  }

  readonly observations = (startedAt: number) => this.#world.recorder.observations(startedAt);

  async inject(step: FaultStep): Promise<EndFault | undefined> {
    const { faults } = this.#world;
    const apply = () => {
      for (const region of this.#regions.values()) region.applyFaults();
      if (step.do === "wrong-identity") this.#regions.get(step.to)?.reloadConfig();
    };
    if (isLasting(step) || step.do === "lose-region") faults.add(step);
    this.#act(step);
    apply();
    if (!isLasting(step)) return undefined;
    return async () => {
      faults.remove(step);
      apply();
    };
  }

  #act(step: FaultStep): void {
    const world = this.#world;
    if (step.do === "advance-clock") world.calendarAheadMs += step.by;
    const region = "region" in step && this.#regions.get(step.region ?? "");
    if (!region) return;
    const { database, backup, name } = region;
    const { log } = world;
    if (step.do === "expire-log") {
      log.expire(name, Math.max(log.records(name).length - (step.keep ?? 0), 0));
    }
    if (step.do === "truncate-log") log.truncate(name, step.records);
    if (step.do === "backup") region.backup = database.backup();
    if (step.do === "restore") {
      database[step.standby ? "promoteStandby" : step.snapshot ? "restart" : "restore"](backup);
    }
    if (step.do === "lose-database") database.restore();
    if (step.do !== "lose-region") return;
    if (!step.keepTopic) log.deleteTopic(name);
    for (const survivor of this.regions()) this.#regions.get(survivor)?.reloadConfig();
  }

  #operatorOf(region: SimulatedRegion): RegionOperator {
    const forward = (name: keyof RegionOperator) => (input: never) => {
      const limitMs = SLOW_METHODS.includes(name) ? SLOW_LIMIT_MS : CALL_LIMIT_MS;
      const service = region.services().find(Boolean);
      return this.#send<unknown>(service, limitMs, ({ operator }) => operator[name](input));
    };
    const names = Object.keys(region.services()[0]?.operator ?? {}) as (keyof RegionOperator)[];
    return Object.fromEntries(names.map((name) => [name, forward(name)])) as RegionOperator;
  }

  /** A request that has timed out is still carried out if its process wakes up. */
  #send<Result>(
    service: Service | undefined,
    limitMs: number,
    handle: (service: Service) => Promise<Result>,
  ): Promise<Result> {
    if (!service) return Promise.reject(new NoAnswerError("connection refused"));
    const { process } = service;
    return new Promise<Result>((resolve, reject) => {
      const end = (settle: () => void) => {
        cancelTimer();
        unwatch();
        settle();
      };
      const hangUp = (why: string) => () =>
        end(() => reject(Object.assign(new NoAnswerError(why), { mayHaveTakenEffect: true })));
      const cancelTimer = this.clock.schedule(limitMs, hangUp("timed out"));
      const unwatch = process.onDeath(hangUp("connection reset"));
      process.clock.schedule(1, () =>
        handle(service).then(
          (result) => end(() => resolve(result)),
          (error) => end(() => reject(error)),
        ),
      );
    });
  }
}
