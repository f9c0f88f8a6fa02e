/** A scenario file: a fleet, a workload, a timeline of faults, and what should come of them. */
import { DURABILITY_LEVELS } from "@keyfleet/domain";
import { z } from "zod";
import { DAY_MS, HOUR_MS, lengthOfTime, region, share, step } from "./steps.ts";

const MOST_REGIONS = 7;
const MOST_STEPS = 1000;

function between(least: number, most: number, number = z.number()) {
  const range = `must be from ${least} to ${most}`;
  return number.min(least, range).max(most, range);
}

const workload = z.strictObject({
  /** Created before the timeline starts, in turn in each region, with replicas in all others. */
  keys: between(1, 1000, z.int()).default(6),
  /** Control-plane calls, in the whole fleet. */
  writesPerSecond: between(0, 200).default(2),
  /** With `mirror`: changes of aliases, tags and policies, in the whole fleet. */
  nameChangesPerSecond: between(0, 200).default(1),
  /** Data-plane calls, in each region. */
  usesPerSecond: between(0, 500).default(5),
  /** Looks at the fleet's status, for the plots and the recovery time. */
  samplesPerSecond: between(0.1, 10).default(4),
});

const expectations = z.strictObject({
  recoversWithin: lengthOfTime(HOUR_MS).optional(),
  lostWritesAtMost: between(0, 1e9, z.int()).optional(),
  conflictsAtLeast: between(0, 1e9, z.int()).optional(),
  conflictsAtMost: between(0, 1e9, z.int()).optional(),
  /** By each promotion, so that a drill cannot pass without a failover. */
  promotedAtLeast: between(0, 1e9, z.int()).optional(),
  lagAtMost: lengthOfTime(DAY_MS).optional(),
  /** By region: the share of data-plane calls that get an answer. */
  availabilityAtLeast: z.record(z.string(), share).optional(),
});

/** The shape alone. `problemsOf` finds what does not fit together, or does not fit a runner. */
export const scenarioSchema = z.strictObject({
  name: z.string().min(1, "must not be empty").max(80, "takes at most 80 characters"),
  description: z.string().max(1000, "takes at most 1000 characters").default(""),
  regions: z
    .array(region)
    .min(2, `takes 2 to ${MOST_REGIONS} regions`)
    .max(MOST_REGIONS, `takes 2 to ${MOST_REGIONS} regions`)
    .default(["us-east-1", "us-east-2", "us-west-2"]),
  duration: lengthOfTime(DAY_MS, 1000).default(30_000),
  durability: z.enum(DURABILITY_LEVELS).default("local"),
  /** Whether aliases, tags and policies follow their keys. */
  mirror: z.boolean().default(false),
  /** Key services, and replicators, in each region. */
  instances: between(1, 3, z.int()).default(1),
  /** How long an event takes between two regions, each way. */
  links: z
    .array(
      z.strictObject({
        between: z.array(region).length(2, "takes two regions"),
        latency: lengthOfTime(2000),
      }),
    )
    .default([]),
  workload: workload.prefault({}),
  timeline: z.array(step).max(MOST_STEPS, `takes at most ${MOST_STEPS} steps`).default([]),
  expect: expectations.default({}),
});

export type Scenario = z.output<typeof scenarioSchema>;
export type Expectations = Scenario["expect"];

export function latencyMs({ links }: Pick<Scenario, "links">, from: string, to: string): number {
  if (from === to) return 0;
  const link = links.find(({ between }) => between.includes(from) && between.includes(to));
  return link?.latency ?? 0;
}
