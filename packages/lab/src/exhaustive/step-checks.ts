/** What must hold of one step of one region. */
import { type KeyEntry, ownCopyOf } from "@keyfleet/domain";
import { Breach } from "./breach.ts";
import { describeChange, describeCommand, describeRegion } from "./describe.ts";
import {
  ancestryOf,
  type Change,
  type Command,
  forgot,
  grewFrom,
  holds,
  outranks,
  sameVersion,
  versionOf,
} from "./model.ts";
import type { Region } from "./region.ts";

export function checkAnswer({ name, head }: Region, command: Command, accepted: boolean): void {
  if (command.kind === "force" || command.kind === "offer") return;
  const { primary, successor, status } = head.intent;
  const what = `${describeRegion(name)} ${describeCommand(command)} at ${describeChange(head)}`;
  if (accepted && successor) throw new Breach("handover", `${what}, amid a handover.`);
  const needed = command.kind === "restore-key" ? "DELETE_PENDING" : "CREATE_COMPLETE";
  if (accepted === (primary === name && !successor && status === needed)) return;
  throw new Breach("commands", `${what}, and that is ${accepted ? "accepted" : "refused"}.`);
}

export function checkChange(before: Region, change: Change, entry: KeyEntry): void {
  const what = describeChange(change);
  if (!outranks(change, before.head) || entry.text !== change.signed.text) {
    throw new Breach("versions", `${what} does not replace ${describeChange(before.head)}.`);
  }
  const { cause, intent } = change;
  const { version, successor, replicas, status, enabled } = entry.key;
  const isRescue = cause.kind === "rescue";
  const isUninvited = cause.kind === "accept" && before.head.intent.successor !== before.name;
  const knowsDestruction = before.known.some((write) => write.cause.kind === "destroy");
  if (intent.primary !== before.name || isUninvited || (isRescue && !knowsDestruction)) {
    throw new Breach("handover", `${describeRegion(before.name)} has no right to make ${what}.`);
  }
  const actual = JSON.stringify([version.primary, successor, replicas, status]);
  const wanted = JSON.stringify([intent.primary, intent.successor, intent.replicas, intent.status]);
  if (actual !== wanted) throw new Breach("commands", `${what} gives ${actual}, not ${wanted}.`);
  if (["start", "stop", "delete"].includes(cause.kind) && enabled !== intent.enabled) {
    throw new Breach("commands", `${what} leaves enabled ${enabled}.`);
  }
}

/** `destroysBy`: whether the region would destroy the key if that time had come. */
export function checkDeadline(region: Region, destroysBy: (time: number) => boolean): void {
  const { deadline = Number.MAX_SAFE_INTEGER } = region.head.intent;
  const who = describeRegion(region.name);
  if (destroysBy(deadline - 1)) {
    throw new Breach("deadline", `${who} would destroy the key before its deadline.`);
  }
  if (isDeletionCalledOff(region) && destroysBy(deadline)) {
    throw new Breach("deadline", `${who} would destroy the key, knowing that it was restored.`);
  }
}

export function isDeletionCalledOff({ head, known }: Region): boolean {
  const deletion = deletionOf(head);
  const callsOff = (write: Change) => deletion && outranks(write, deletion);
  return known.some((write) => write.cause.kind === "restore-key" && callsOff(write));
}

function deletionOf(change: Change): Change | undefined {
  return ancestryOf(change).find(({ cause }) => cause.kind === "delete");
}

export function checkMerge(before: Region, heard: Change, after: Region): void {
  const { name, head: own } = before;
  const what = `${describeRegion(name)}, at ${describeChange(own)},`;
  const event = describeChange(heard);
  if (outranks(own, after.head)) throw new Breach("versions", `${what} goes back to ${event}.`);
  const hasCopy = ownCopyOf(after.entry, name) !== undefined;
  if (hasCopy !== holds(after.head.intent, name)) {
    const outcome = hasCopy ? "still has a copy" : "has no copy";
    throw new Breach("commands", `${what} ${outcome} after ${event}.`);
  }
  const isForeign =
    heard.cause.kind === "destroy" && holds(own.intent, name) && !grewFrom(heard, own);
  if (isForeign && !hasCopy && !wasDeletedAfterForgetting(heard, own)) {
    throw new Breach("foreign-destruction", `${what} gives up its copy for ${event}.`);
  }
  if (!isForeign && outranks(heard, after.head)) {
    throw new Breach("versions", `${what} does not take ${event}.`);
  }
}

/**
 * A state records only the latest write of each type, so it cannot always show a lost write. A
 * deletion requested after the primary's restore therefore destroys the replicas' copies too.
 */
function wasDeletedAfterForgetting(destruction: Change, own: Change): boolean {
  const deletion = deletionOf(destruction);
  if (!deletion || grewFrom(own, deletion)) return false;
  return forgot(deletion, own) && !sameVersion(versionOf(deletion), versionOf(own));
}
