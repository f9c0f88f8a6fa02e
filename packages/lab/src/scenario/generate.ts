/** The scenario that a seed stands for. */
import { DURABILITY_LEVELS } from "@keyfleet/domain";
import { SeededRandom } from "../random.ts";
import { EPISODES } from "./episodes.ts";
import { problemsOf } from "./problems.ts";
import type { Runner } from "./runners.ts";
import type { Scenario } from "./scenario.ts";
import { hitsBroker, lengthOf, type Step } from "./steps.ts";
import { STORIES } from "./stories.ts";

const KINDS = { ...EPISODES, ...STORIES };
type Kind = keyof typeof KINDS;

const REGIONS = [
  ...["us-east-1", "us-east-2", "us-west-2", "eu-west-1"],
  ...["eu-central-1", "ap-southeast-1", "ap-northeast-1"],
];
/** Small fleets find most bugs soonest. */
const REGION_COUNTS = { 2: 6, 3: 10, 4: 3, 5: 1, 6: 0.5, 7: 0.5 };
/** These stories need a third region, or would be masked by one. */
const REGIONS_OF_STORY: Partial<Record<Kind, number>> = {
  ...{ doublePromotion: 3, twoOldCopies: 3 },
  ...{ retiring: 2, forgottenRestore: 2, reusedVersion: 2, overtakenStop: 2, overtakenStart: 2 },
};
const CHAOS_EPISODES: Partial<Record<Kind, number>> = {
  ...{ crash: 4, pause: 3, failover: 3, outage: 2, partition: 2, promotion: 2 },
  ...{ delay: 1, logOutage: 1, maintenance: 1, lostDatabase: 0.5, oldSnapshot: 0.5 },
  ...{ overtakenStop: 1.5, doublePromotion: 0.5, slowHandover: 0.5, hotKey: 0.5 },
};

/** Each seed uses only some kinds of fault, so that those coincide often. */
export function simulatedScenario(seed: number): Scenario {
  const random = new SeededRandom(seed).fork("scenario");
  // The services' timers are not scaled, so at a slower pace faults outlast more timeouts.
  const pace = random.pick([1, 1, 1, 1, 2, 3]);
  // Seeds cycle through the stories, so that any few dozen seeds cover them all.
  const names = Object.keys(STORIES) as Kind[];
  const first = names[seed % names.length] as Kind;
  const stories = [
    first,
    ...Array.from({ length: random.between(0, 2) }, () => random.pick(names)),
  ];
  const size = REGIONS_OF_STORY[first] ?? Number(random.weighted(REGION_COUNTS));
  const regions = REGIONS.slice(0, size);
  const scenario: Scenario = {
    ...fleetOf(seed, regions, pace * random.between(30, 70) * 1000, random),
    instances: stories.includes("hotKey") || random.chance(0.25) ? 2 : 1,
    workload: {
      keys: regions.length + random.between(0, 2),
      // Without random writes, no stray start can excuse the use of a stopped key.
      writesPerSecond: random.pick([0, 0, 0.1, 0.2, 0.6]) / pace,
      nameChangesPerSecond: 0.5 / pace,
      usesPerSecond: random.pick([0.1, 0.3]) / pace,
      samplesPerSecond: 1 / pace,
    },
  };
  // At other levels a cut-off region's start has no known outcome, and so proves nothing.
  if (first === "overtakenStart") scenario.durability = "local";
  // Only keys in steady use show whether the cache keeps the database out of the way.
  if (seed % 5 === 0) scenario.workload.usesPerSecond = 8 / regions.length / pace;
  const all = Object.keys(EPISODES) as Kind[];
  const kinds = all.filter((kind) => random.chance(kind === "failover" ? 0.7 : 0.3));
  kinds.push(random.pick(all));
  const place = (kind: Kind, ms: number) =>
    stepsOf(kind, random.between(0, scenario.duration - ms), ms, scenario, random);
  // Faults excuse anomalies, so a run with few of them is checked more strictly.
  const count = random.between(0, random.pick([2, 6, 14]));
  const steps = [
    ...stories.flatMap((kind) => place(kind, random.between(8_000, 28_000))),
    ...Array.from({ length: count }, () =>
      place(random.pick(kinds), pace * random.between(500, 20_000)),
    ).flat(),
  ];
  return withTimeline(scenario, steps, "simulate");
}

/** Real processes take seconds to start, so episodes come in sequence, with little overlap. */
export function chaosScenario(
  seed: number,
  duration: number,
  ownsBroker: boolean,
  hasThreeBrokers = false,
): Scenario {
  const random = new SeededRandom(seed).fork("scenario");
  const scenario: Scenario = {
    ...fleetOf(seed, REGIONS.slice(0, 3), duration, random),
    instances: random.between(1, 2),
    workload: {
      keys: 6,
      writesPerSecond: 4,
      nameChangesPerSecond: 2,
      usesPerSecond: 5,
      samplesPerSecond: 2,
    },
  };
  const steps: Step[] = [];
  for (
    let at = Math.min(2000, duration >> 2);
    at < duration - 500;
    at += random.between(3000, 9000)
  ) {
    const ms = Math.min(random.between(2000, 9000), duration - at);
    steps.push(...stepsOf(random.weighted(CHAOS_EPISODES), at, ms, scenario, random));
  }
  const possible = steps.filter((step) => (ownsBroker && !hasThreeBrokers) || !hitsBroker(step));
  if (hasThreeBrokers) possible.push(...leaderFaults(scenario, random.fork("leaders")));
  return withTimeline(scenario, possible, "chaos");
}

/** Each kind in turn, one at a time. Most outlast the 9 s after which Kafka elects another leader. */
function leaderFaults({ regions, duration }: Scenario, random: SeededRandom): Step[] {
  const steps: Step[] = [];
  let turn = random.between(0, 3);
  for (let at = Math.min(5000, duration >> 2); at < duration - 500; turn++) {
    const region = random.pick(regions);
    const lasting = { at, region, for: Math.min(random.between(6000, 20_000), duration - at) };
    const kinds: Step[] = [
      { ...lasting, do: "crash", process: "broker" },
      { ...lasting, do: "cut-leader" },
      { at, region, do: "move-leader" },
      { ...lasting, do: "pause", process: "broker" },
    ];
    const step = kinds[turn % kinds.length] as Step;
    steps.push(step);
    at += (lengthOf(step) ?? 0) + random.between(10_000, 25_000);
  }
  return steps;
}

function fleetOf(seed: number, regions: string[], duration: number, random: SeededRandom) {
  const links = regions.flatMap((from, index) =>
    regions.slice(index + 1).map((to) => ({ between: [from, to], latency: random.between(0, 80) })),
  );
  const durability = random.pick(DURABILITY_LEVELS);
  const about = { name: `seed ${seed}`, description: "Faults that the seed picked." };
  // From a stream of its own, so that the rest of the scenario is the same either way.
  const mirror = random.fork("mirror").chance(0.5);
  return { ...about, regions, links, duration, durability, mirror, timeline: [], expect: {} };
}

function stepsOf(kind: Kind, at: number, ms: number, scenario: Scenario, random: SeededRandom) {
  const { regions, instances } = scenario;
  const region = random.pick(regions);
  const other = random.pick(regions.filter((name) => name !== region));
  const key = regions.indexOf(region) + 1;
  const third = regions.find((name) => name !== region && name !== other);
  return KINDS[kind]({ random, at, ms, region, other, third, key, instances }) as Step[];
}

/** Leaves out the steps that others have made impossible, such as those on a lost region. */
export function withTimeline(scenario: Scenario, steps: Step[], runner: Runner): Scenario {
  const timeline = steps.toSorted((a, b) => a.at - b.at);
  for (;;) {
    const problem = problemsOf({ ...scenario, timeline }, runner).find(({ path }) => {
      return path[0] === "timeline";
    });
    if (!problem) return { ...scenario, timeline };
    timeline.splice(Number(problem.path[1]), 1);
  }
}
