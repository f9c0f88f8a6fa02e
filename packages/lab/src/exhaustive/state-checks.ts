/** What must hold in every state of the fleet. */
import { isEnabled, replicaStatus } from "@keyfleet/domain";
import { Breach } from "./breach.ts";
import { describeChange, describeConflicts, describeRegion } from "./describe.ts";
import type { Driver } from "./driver.ts";
import { changesOf, type Fleet } from "./fleet.ts";
import { type Change, isStop, lifts, names, outranks } from "./model.ts";
import type { Message, Region } from "./region.ts";

export function checkState(fleet: Fleet): void {
  const changes = changesOf(fleet);
  const mayConflict = fleet.restored.length > 0 || changes.some(isForced);
  for (const region of fleet.regions) {
    checkStops(region, changes);
    checkConflicts(region, mayConflict);
    checkSynchronized(region, fleet);
  }
}

/** A forced promotion of a key that was offered to that region counts as planned. */
function isForced({ cause, parent, intent }: Change): boolean {
  return cause.kind === "force" && parent?.intent.successor !== intent.primary;
}

function checkStops({ name, entry, known }: Region, changes: Change[]): void {
  const stop = known.find((write) => isStop(write) && !changes.some((it) => lifts(it, write)));
  if (!stop || !isEnabled(entry)) return;
  const problem = `${describeRegion(name)} knows of ${describeChange(stop)}`;
  throw new Breach("stopped-is-stopped", `${problem}, which no start lifted, yet uses the key.`);
}

function checkConflicts({ name, entry, known }: Region, mayConflict: boolean): void {
  const unfounded = entry.conflicts.filter((conflict) => {
    return !mayConflict || !known.some((write) => names(conflict, write));
  });
  if (unfounded.length === 0) return;
  const problem = `${describeRegion(name)} lists ${describeConflicts(unfounded)}`;
  throw new Breach("no-false-conflict", `${problem}, which nothing overtook.`);
}

/**
 * A primary cannot know that a follower was restored after it answered. An acknowledgement names
 * only a version, so of one version's two contents it vouches for either; digests tell them apart.
 */
function checkSynchronized({ name, entry, head }: Region, { regions, restored }: Fleet): void {
  if (head.intent.primary !== name) return;
  for (const follower of regions) {
    if (restored.includes(follower.name) || !outranks(head, follower.head)) continue;
    if (replicaStatus(entry, follower.name)?.status !== "SYNCHRONIZED") continue;
    const claim = `${describeRegion(name)} shows ${describeRegion(follower.name)} as SYNCHRONIZED`;
    throw new Breach("synchronized-is-true", `${claim}, but it lacks ${describeChange(head)}.`);
  }
}

/** Any two states that a region may hear next leave it with the same state, in either order. */
export function checkOrder(region: Region, log: Message[], driver: Driver): void {
  const states = log.filter((message) => message.type === "state");
  const hear = (from: Region, message: Message) => driver.deliver(from, message).region;
  for (const one of states) {
    const first = hear(region, one);
    if (hear(first, one) !== first) {
      const problem = `${describeRegion(region.name)} changes again`;
      throw new Breach("order-independence", `${problem} on ${describeChange(one.change)} twice.`);
    }
    for (const other of states) {
      if (other.id >= one.id) break;
      const second = hear(region, other);
      const ends = [hear(first, other), hear(second, one)] as const;
      if (ends[0].entry.text === ends[1].entry.text) continue;
      // Whether a destruction is refused depends, by design, on the state that it meets.
      if ([first, second, ...ends].some(({ entry }) => entry.refusedDestruction)) continue;
      const both = `${describeChange(one.change)} and ${describeChange(other.change)}`;
      const problem = `The state of ${describeRegion(region.name)} depends on the order of ${both}`;
      throw new Breach("order-independence", `${problem}.`);
    }
  }
}
