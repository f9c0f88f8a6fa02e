/** The combined effect of the active faults, which the simulator and chaos both use. */
import { latencyMs, type Scenario } from "../scenario/scenario.ts";
import type { FaultStep, StepOf } from "../scenario/steps.ts";

export type ProcessKind = StepOf<"crash">["process"];
export type Condition = "running" | "paused" | "dead";

export class ActiveFaults {
  readonly #scenario: Pick<Scenario, "links">;
  #steps: FaultStep[] = [];

  constructor(scenario: Pick<Scenario, "links">) {
    this.#scenario = scenario;
  }

  add(step: FaultStep): void {
    this.#steps.push(step);
  }

  remove(step: FaultStep): void {
    this.#steps = this.#steps.filter((other) => other !== step);
  }

  on<Name extends FaultStep["do"]>(name: Name, region: string): StepOf<Name>[] {
    return this.#steps.filter((step) => {
      return step.do === name && "region" in step && step.region === region;
    }) as StepOf<Name>[];
  }

  /** How far ahead the clock of that process is. */
  skewMs(region: string, process: ProcessKind, instance = 1): number {
    return this.on("skew", region)
      .filter((step) => (step.process ?? process) === process)
      .filter((step) => (step.instance ?? instance) === instance)
      .reduce((sum, { by, behind }) => sum + (behind ? -by : by), 0);
  }

  mistakes(region: string, peer: string): boolean {
    return this.#steps.some((step) => {
      return step.do === "wrong-identity" && step.from === peer && step.to === region;
    });
  }

  isLost(region: string): boolean {
    return this.on("lose-region", region).length > 0;
  }

  conditionOf(region: string, process: ProcessKind, instance = 1): Condition {
    let condition: Condition = "running";
    for (const step of this.#steps) {
      if (!("region" in step) || step.region !== region) continue;
      const isOurs = process === "key-service" || process === "replicator";
      if (step.do === "down" && isOurs) return "dead";
      if (step.do === "lose-region" && process !== "broker") return "dead";
      if ((step.do !== "crash" && step.do !== "pause") || step.process !== process) continue;
      if ((step.instance ?? instance) !== instance) continue;
      if (step.do === "crash") return "dead";
      condition = "paused";
    }
    return condition;
  }

  /** Whether `region` is kept from the topic of `owner`, which may be its own. */
  isCut(owner: string, region: string): boolean {
    return this.#steps.some((step) => {
      if (step.do === "isolate") return step.region === owner || step.region === region;
      if (step.do === "lose-region") return step.region === owner && !step.keepTopic;
      if (step.do === "log-outage") return (step.region ?? owner) === owner;
      if (step.do !== "cut") return false;
      const forth = step.from === owner && step.to === region;
      return forth || (step.both && step.from === region && step.to === owner);
    });
  }

  /** How long the events of `owner` take to reach `region`. */
  delayMs(owner: string, region: string): number {
    return this.#steps.reduce(
      (sum, step) =>
        sum + (step.do === "delay" && step.from === owner && step.to === region ? step.by : 0),
      latencyMs(this.#scenario, owner, region),
    );
  }
}
