/** The steps of a scenario's timeline. Times are in milliseconds once read. */
import { regionName } from "@keyfleet/domain";
import { formatDuration, parseDuration } from "@keyfleet/domain/duration";
import { ERROR_KINDS, LONGEST_LATENCY_MS } from "@keyfleet/operator-api/fault-limits";
import { z } from "zod";
import { faultOperation } from "../faults/fault-operation.ts";

export const HOUR_MS = 3_600_000;
export const DAY_MS = 86_400_000;
const YEAR_MS = 365 * DAY_MS;

export function lengthOfTime(longestMs: number, shortestMs = 0) {
  const example = "must be a length of time such as 500ms, 5s or 2m";
  const range = `must be from ${formatDuration(shortestMs)} to ${formatDuration(longestMs)}`;
  return z.string().transform((text, context) => {
    const ms = parseDuration(text);
    if (ms !== undefined && ms >= shortestMs && ms <= longestMs) return ms;
    context.addIssue({ code: "custom", message: ms === undefined ? example : range });
    return z.NEVER;
  });
}

export const region = z.string().refine((name) => regionName.safeParse(name).success, {
  message: "must be a region such as us-east-1",
});
export const share = z.number().min(0, "must be from 0 to 1").max(1, "must be from 0 to 1");

const at = lengthOfTime(DAY_MS);
const link = { from: region, to: region };
const process = z.enum(["key-service", "replicator", "database", "broker"]);
/** Which key service or replicator, from 1. Left out: all of the region's. */
const instance = z.int().min(1).optional();
/** Which of the workload's first keys, from 1. Left out: the first that the region created. */
const key = z.int().min(1).optional();
const records = z.int().min(0).max(1_000_000);
const scriptedWrite = z.enum([
  ...(["StopKeyUsage", "StartKeyUsage", "DeleteKey", "RestoreKey"] as const),
  ...(["AddKeyReplicationRegions", "CreateAlias", "TagResource", "PutResourcePolicy"] as const),
]);

/** A fault without `for` lasts until the run ends. */
const lasting = <Name extends string, Shape extends z.ZodRawShape>(name: Name, shape: Shape) =>
  z.strictObject({
    at,
    do: z.literal(name),
    ...shape,
    for: lengthOfTime(DAY_MS, 1).optional(),
  });
const once = <Name extends string, Shape extends z.ZodRawShape>(name: Name, shape: Shape) =>
  z.strictObject({ at, do: z.literal(name), ...shape });

const faultSteps = [
  /** The region answers nothing, and exchanges no events. */
  lasting("down", { region }),
  /** The region answers clients, and exchanges no events. */
  lasting("isolate", { region }),
  /** `to` cannot read the topic of `from`; with `both`, nor the other way round. */
  lasting("cut", { ...link, both: z.boolean().default(false) }),
  lasting("delay", { ...link, by: lengthOfTime(HOUR_MS, 1) }),
  /** No one can read or write the region's topic, or any topic. */
  lasting("log-outage", { region: region.optional() }),
  /** The database runs on, out of its region's reach. */
  lasting("database-outage", { region }),
  /** Killed without warning, and started again when the step ends. */
  lasting("crash", { region, process, instance }),
  lasting("pause", { region, process, instance }),
  /** The broker that leads the region's topic loses the controller, and nothing else. */
  lasting("cut-leader", { region }),
  /** Another broker becomes the leader of the region's topic. */
  once("move-leader", { region }),
  lasting("errors", {
    region: region.optional(),
    operation: faultOperation.optional(),
    kind: z.enum([...ERROR_KINDS, "latency"]),
    rate: share.default(1),
    by: lengthOfTime(LONGEST_LATENCY_MS, 1).optional(),
  }),
  /** The shares of the region's records that its topic doubles, swaps, or confirms and loses. */
  lasting("flaky-log", {
    region,
    duplicate: share.default(0),
    reorder: share.default(0),
    lose: share.default(0),
  }),
  /**
   * The chance, at each call to the database or the log, that it fails or its process dies; and
   * that a process misses a notification.
   */
  lasting("flaky-processes", {
    region,
    fail: share.default(0),
    crash: share.default(0),
    miss: share.optional(),
  }),
  /** Without `process`, all the clocks of the region. */
  lasting("skew", {
    region,
    process: process.exclude(["broker"]).optional(),
    instance,
    by: lengthOfTime(YEAR_MS, 1),
    behind: z.boolean().default(false),
  }),
  /** The config of `to` has a wrong identity for `from`. */
  lasting("wrong-identity", link),
  /** The records of the region's topic expire, but for the newest `keep`. */
  once("expire-log", { region, keep: records.optional() }),
  /** The topic loses its newest records, as under a stale leader. */
  once("truncate-log", { region, records }),
  once("backup", { region }),
  /** The latest backup replaces the database: as a dump, a disk `snapshot` or a promoted `standby`. */
  once("restore", {
    region,
    snapshot: z.boolean().default(false),
    standby: z.boolean().optional(),
  }),
  /** The region goes on with an empty database. */
  once("lose-database", { region }),
  /** For good: its processes, its database and, unless it is kept, its topic. The others retire it. */
  once("lose-region", { region, keepTopic: z.boolean().optional() }),
  /** Moves the time that key deadlines go by. */
  once("advance-clock", { by: lengthOfTime(YEAR_MS, 1) }),
  /** A client makes that write, whatever the workload's rate. */
  once("call", { region, operation: scriptedWrite, key }),
  /** Clients stop, start and use one key many times a second, through all the key services. */
  lasting("hot-key", { region, key }),
] as const;

const operatorSteps = [
  once("promote", { ...link, force: z.boolean().default(false) }),
  once("rebuild", { region }),
  once("announce", { region }),
  once("resume", { region }),
] as const;

export const step = z.discriminatedUnion("do", [...faultSteps, ...operatorSteps], {
  error: (issue) => {
    const names = [...faultSteps, ...operatorSteps].map(({ shape }) => shape.do.value);
    return issue.code === "invalid_union" ? `must be one of ${names.join(", ")}` : undefined;
  },
});

/** What a runner does to its fleet. */
export type FaultStep = z.output<(typeof faultSteps)[number]>;
/** What an operator does, through the operator API of any fleet. */
export type OperatorStep = z.output<(typeof operatorSteps)[number]>;
export type Step = FaultStep | OperatorStep;
export type StepOf<Name extends Step["do"]> = Extract<Step, { do: Name }>;

export function isOperatorStep(given: Step): given is OperatorStep {
  return operatorSteps.some(({ shape }) => shape.do.value === given.do);
}

export function isClientStep(given: Step): given is StepOf<"call" | "hot-key"> {
  return given.do === "call" || given.do === "hot-key";
}

export function needsThreeBrokers(given: Step): given is StepOf<"cut-leader" | "move-leader"> {
  return given.do === "cut-leader" || given.do === "move-leader";
}

export function hitsBroker(given: Step): given is FaultStep & { region: string } {
  return needsThreeBrokers(given) || ("process" in given && given.process === "broker");
}

/** Whether the step is a state that ends, rather than a single act. */
export function isLasting(given: Step): boolean {
  return faultSteps.some(({ shape }) => shape.do.value === given.do && "for" in shape);
}

export function lengthOf(given: Step): number | undefined {
  return "for" in given ? given.for : undefined;
}

/** The regions that the step names. None means that it is about the whole fleet. */
export function regionsOf(given: Step): string[] {
  if ("from" in given) return [given.from, given.to];
  return "region" in given && given.region ? [given.region] : [];
}

/** For people: `crash us-east-1 replicator`, `delay us-east-1 > us-west-2 by 2s`. */
export function describeStep(given: Step): string {
  const words: string[] = [given.do, regionsOf(given).join(" > ")];
  for (const [name, value] of Object.entries(given)) {
    if (["at", "do", "for", "region", "from", "to"].includes(name) || !value) continue;
    if (name === "by") words.push(`by ${formatDuration(Number(value))}`);
    else if (value === true) words.push(`(${name})`);
    else words.push(typeof value === "number" ? `${name} ${value}` : String(value));
  }
  return words.filter(Boolean).join(" ");
}
