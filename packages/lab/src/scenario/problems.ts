import { RUNNERS_OF_STEP, type Runner } from "./runners.ts";
import type { Scenario } from "./scenario.ts";
import { lengthOf, regionsOf, type Step } from "./steps.ts";

/** The history is kept in memory. A write is followed by reads and uses in two regions. */
const MOST_CALLS = 500_000;
const CALLS_PER_WRITE = 5;
const HOT_KEY_CALLS_PER_SECOND = 100;

export interface ScenarioProblem {
  /** From the top of the file: `["timeline", 2, "region"]`. */
  path: PropertyKey[];
  message: string;
}

/** What does not fit together in a well-formed scenario, and what the runner cannot do. */
export function problemsOf(scenario: Scenario, runner: Runner): ScenarioProblem[] {
  const { regions, links, timeline, expect } = scenario;
  const problems: ScenarioProblem[] = [];
  const requireKnown = (name: string, ...path: PropertyKey[]) => {
    const message = `must be one of the scenario's regions: ${regions.join(", ")}`;
    if (!regions.includes(name)) problems.push({ path, message });
  };
  for (const [index, name] of regions.entries()) {
    if (regions.indexOf(name) < index) {
      problems.push({ path: ["regions", index], message: "is named twice" });
    }
  }
  const pairs = links.map(({ between }) => between.toSorted().join());
  for (const [index, { between }] of links.entries()) {
    const path = ["links", index, "between"];
    for (const [side, name] of between.entries()) requireKnown(name, ...path, side);
    if (between[0] === between[1]) problems.push({ path, message: "takes two different regions" });
    if (pairs.indexOf(pairs[index] ?? "") < index) {
      problems.push({ path, message: "has a latency already" });
    }
  }
  for (const [index, step] of timeline.entries()) {
    const fields = "from" in step ? ["from", "to"] : ["region"];
    for (const [place, name] of regionsOf(step).entries()) {
      requireKnown(name, "timeline", index, fields[place] ?? "");
    }
    for (const [field, message] of problemsOfStep(step, scenario, runner)) {
      problems.push({ path: ["timeline", index, field], message });
    }
  }
  for (const name of Object.keys(expect.availabilityAtLeast ?? {})) {
    requireKnown(name, "expect", "availabilityAtLeast", name);
  }
  const { writesPerSecond, usesPerSecond } = scenario.workload;
  const perSecond = CALLS_PER_WRITE * writesPerSecond + regions.length * usesPerSecond;
  const hotMs = timeline.reduce((sum, step) => {
    return sum + (step.do === "hot-key" ? (step.for ?? scenario.duration - step.at) : 0);
  }, 0);
  const calls = (perSecond * scenario.duration + HOT_KEY_CALLS_PER_SECOND * hotMs) / 1000;
  if (runner !== "dev" && calls > MOST_CALLS) {
    const message = `makes over ${MOST_CALLS} calls at this workload; shorten it, or lower the rates`;
    problems.push({ path: ["duration"], message });
  }
  return problems;
}

function* problemsOfStep(step: Step, scenario: Scenario, runner: Runner) {
  const { timeline, duration, instances, regions } = scenario;
  const able = RUNNERS_OF_STEP[step.do];
  const earlier = timeline.filter(
    (other, index) =>
      other.at < step.at || (other.at === step.at && index < timeline.indexOf(step)),
  );
  const lost = earlier.flatMap((other) => (other.do === "lose-region" ? other.region : []));
  const problem = (field: string, message: string) => [field, message] as const;

  if (!able.includes(runner)) {
    yield problem("do", `${runner} cannot do ${step.do}; ${able.join(" and ")} can`);
  }
  if (step.at > duration) yield problem("at", "is after the scenario's duration");
  else if (step.at + (lengthOf(step) ?? 0) > duration) {
    yield problem("for", "ends after the scenario's duration");
  }
  if ("from" in step && step.from === step.to) yield problem("to", "must differ from `from`");
  if ("region" in step && step.region && lost.includes(step.region)) {
    yield problem("region", "is lost for good by then");
  }
  if (step.do === "lose-region" && new Set([...lost, step.region]).size >= regions.length) {
    yield problem("region", "is the last region");
  }
  if ("instance" in step && step.instance !== undefined) {
    if (step.process !== "key-service" && step.process !== "replicator") {
      yield problem("instance", "is only for a key-service or a replicator");
    } else if (step.instance > instances) {
      yield problem("instance", "is more than the scenario's `instances`");
    }
  }
  if (step.do === "errors" && (step.kind === "latency") !== (step.by !== undefined)) {
    yield problem("by", "goes with the kind latency, which requires it");
  }
  if ("key" in step && (step.key ?? 1) > scenario.workload.keys) {
    yield problem("key", "is more than the workload's `keys`");
  }
  if (step.do === "lose-region" && step.keepTopic && runner === "chaos") {
    yield problem("keepTopic", "is only for simulate");
  }
  if (step.do === "restore") {
    if (step.snapshot && step.standby) yield problem("standby", "cannot go with `snapshot`");
    if (runner === "chaos" && !step.snapshot) {
      yield problem("snapshot", "must be true: chaos restores disk snapshots only");
    }
    const backedUp = earlier.some((other) => other.do === "backup" && other.region === step.region);
    if (!backedUp) yield problem("region", "has no earlier backup step");
  }
}
