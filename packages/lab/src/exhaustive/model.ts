/** The reference model: what really happened to the key. It never calls the rules under test. */
import type { Conflict, KeyEvent, KeyVersion, Signed, WriteType } from "@keyfleet/domain";

export const REGIONS = ["eu-a-1", "eu-b-1", "eu-c-1"] as const;
export type RegionName = (typeof REGIONS)[number];

export const WAITING_DAYS = 3;
export const WAITING_MS = WAITING_DAYS * 86_400_000;

export type Command =
  | { kind: "start" | "stop" | "delete" | "restore-key" | "force" }
  | { kind: "add" | "remove" | "offer"; target: RegionName };

/** A command, or a change that a region made by itself. */
export type Cause = Command | { kind: "create" | "accept" | "rescue" | "destroy" | "maintenance" };

/** What the commands that led to a state asked for. */
export interface Intent {
  primary: RegionName;
  successor?: RegionName;
  replicas: RegionName[];
  status: "CREATE_COMPLETE" | "DELETE_PENDING" | "DELETE_COMPLETE";
  enabled: boolean;
  deadline?: number;
}

/** One signed state of the key, and the state that it grew from. */
export interface Change {
  id: number;
  signed: Signed<KeyEvent>;
  cause: Cause;
  intent: Intent;
  parent: Change | undefined;
}

const WRITES: Partial<Record<Cause["kind"], WriteType>> = {
  start: "KeyUsageStarted",
  stop: "KeyUsageStopped",
  delete: "KeyDeletionScheduled",
  "restore-key": "KeyRestored",
  destroy: "KeyDestroyed",
  add: "ReplicationRegionsAdded",
  remove: "ReplicationRegionsRemoved",
};

export const writeOf = ({ cause }: Change) => WRITES[cause.kind];
export const versionOf = ({ signed }: Change) => signed.event.key.version;
export const isStop = ({ cause }: Change) => ["stop", "delete", "destroy"].includes(cause.kind);

export function intentAfter(before: Intent, cause: Cause, region: RegionName, now: number): Intent {
  switch (cause.kind) {
    case "start":
    case "stop":
      return { ...before, enabled: cause.kind === "start" };
    case "delete": {
      const deadline = now + WAITING_MS;
      return { ...before, status: "DELETE_PENDING", enabled: false, replicas: [], deadline };
    }
    case "restore-key":
      return { ...before, status: "CREATE_COMPLETE", deadline: undefined };
    case "destroy":
      return { ...before, status: "DELETE_COMPLETE" };
    case "add":
      return { ...before, replicas: [...before.replicas, cause.target].sort() };
    case "remove":
      return { ...before, replicas: before.replicas.filter((name) => name !== cause.target) };
    case "offer":
      return { ...before, successor: cause.target };
    case "force":
    case "accept":
    case "rescue": {
      const replicas = REGIONS.filter((name) => name !== region && holds(before, name));
      return { ...before, primary: region, replicas, successor: undefined };
    }
    default:
      return before;
  }
}

export function holds({ status, primary, replicas }: Intent, region: RegionName): boolean {
  return status !== "DELETE_COMPLETE" && (primary === region || replicas.includes(region));
}

/** The change and its ancestors, newest first. */
export function ancestryOf(change: Change): Change[] {
  const line = [];
  for (let link: Change | undefined = change; link; link = link.parent) line.push(link);
  return line;
}

export function grewFrom(change: Change | undefined, earlier: Change): boolean {
  return change !== undefined && (change === earlier || grewFrom(change.parent, earlier));
}

/** The documented order: by epoch, then by the primary's name, then by sequence. */
export function outranks(a: Change, b: Change): boolean {
  const [x, y] = [versionOf(a), versionOf(b)];
  if (x.epoch !== y.epoch) return x.epoch > y.epoch;
  return x.primary === y.primary ? x.sequence > y.sequence : x.primary > y.primary;
}

export function sameVersion(a: KeyVersion, b: KeyVersion): boolean {
  return a.epoch === b.epoch && a.primary === b.primary && a.sequence === b.sequence;
}

/** A start counts if it came later on the stop's side, or on a side that overtook the stop. */
export function lifts(start: Change, stop: Change): boolean {
  return start.cause.kind === "start" && (grewFrom(start, stop) || outranks(start, stop));
}

/** Whether `line` passed the change's version in the same term without it, after a restore. */
export function forgot(line: Change, change: Change): boolean {
  const { epoch, primary, sequence } = versionOf(change);
  const passes = (other: KeyVersion) =>
    other.epoch === epoch && other.primary === primary && other.sequence >= sequence;
  return !grewFrom(line, change) && ancestryOf(line).map(versionOf).some(passes);
}

export function names(conflict: Conflict, change: Change): boolean {
  return (
    conflict.write === writeOf(change) &&
    conflict.at === change.signed.event.at &&
    sameVersion(conflict.version, versionOf(change))
  );
}
