/** What must hold once the regions have exchanged all that they have. */
import {
  awaitedRegions,
  copyOfSummary,
  DUE_AT_ONCE,
  differencesBetween,
  dueTime,
  isEnabled,
  keyDigestsOf,
  toggleInDigests,
} from "@keyfleet/domain";
import { Breach } from "./breach.ts";
import { describeChange, describeConflicts, describeRegion } from "./describe.ts";
import { changesOf, type Fleet } from "./fleet.ts";
import {
  ancestryOf,
  type Change,
  forgot,
  grewFrom,
  isStop,
  lifts,
  names,
  outranks,
  sameVersion,
  versionOf,
  writeOf,
} from "./model.ts";
import { type Region, union } from "./region.ts";
import { isDeletionCalledOff } from "./step-checks.ts";

export function checkEnd(fleet: Fleet): void {
  const { regions, calendarNow } = fleet;
  const primaries = regions.filter(({ name, entry }) => entry.key.version.primary === name);
  const [primary] = primaries;
  if (!primary || primaries.length > 1) {
    throw new Breach("convergence", `The key has ${primaries.length} primaries.`);
  }
  for (const region of regions) checkAgreement(primary, region);
  const [awaited] = awaitedRegions(primary.entry);
  if (awaited) throw new Breach("convergence", `The primary awaits ${describeRegion(awaited)}.`);
  const known = regions.map((region) => region.known).reduce(union);
  for (const write of known) checkKept(write, primary, known);
  checkStarted(primary, known, changesOf(fleet));
  const { status, deadline = Infinity } = primary.head.intent;
  if (status !== "DELETE_PENDING" || deadline > calendarNow) return;
  if (isDeletionCalledOff({ ...primary, known })) return;
  throw new Breach("deadline", "The deadline has passed, and the key is not destroyed.");
}

function checkAgreement(primary: Region, region: Region): void {
  const { name, entry } = region;
  const who = describeRegion(name);
  if (!isSame(primary, region)) {
    const has = (it: Region) =>
      `${describeChange(it.head)} ${describeConflicts(it.entry.conflicts)}`;
    throw new Breach("convergence", `${who} has ${has(region)}, the primary ${has(primary)}.`);
  }
  if (dueTime(entry, name) === DUE_AT_ONCE || entry.key.successor) {
    throw new Breach("convergence", `${who} is left with a change that is due at once.`);
  }
  checkDigests(primary, region);
}

function isSame({ entry: a }: Region, { entry: b }: Region): boolean {
  return a.text === b.text && JSON.stringify(a.conflicts) === JSON.stringify(b.conflicts);
}

/** Repair starts only where digests differ, and stops only where they match. */
export function checkDigests(a: Region, b: Region): void {
  const differ = Object.keys(differencesBetween(digestsOf(a), digestsOf(b))).length > 0;
  const marksOf = ({ entry }: Region) =>
    entry.conflicts.map(({ write, version }) => [write, version]);
  const same =
    a.entry.text === b.entry.text && JSON.stringify(marksOf(a)) === JSON.stringify(marksOf(b));
  if (differ !== same) return;
  const both = `${describeRegion(a.name)} and ${describeRegion(b.name)}`;
  const problem = same ? "the same key and other digests" : "the same digests and another key";
  throw new Breach("convergence", `${both} have ${problem}.`);
}

const digests = new WeakMap<Region, ReturnType<typeof keyDigestsOf>>();

function digestsOf(region: Region) {
  const known = digests.get(region);
  if (known) return known;
  const summary = copyOfSummary({ digests: {}, counters: {} });
  toggleInDigests(summary, region.entry);
  const made = keyDigestsOf(summary);
  digests.set(region, made);
  return made;
}

function checkKept(write: Change, { head, entry }: Region, known: Change[]): void {
  const isKept = (change: Change) =>
    grewFrom(head, change) || entry.conflicts.some((conflict) => names(conflict, change));
  // A state records only the latest write of each type, which covers the earlier ones. It also
  // covers a write that its primary lost in a restore, of which the state has no trace.
  const standsFor = (other: Change) =>
    writeOf(other) === writeOf(write) &&
    (grewFrom(other, write) || (forgot(other, write) && outranks(other, write)));
  if (known.some((other) => standsFor(other) && isKept(other))) return;
  // A conflict's id is its version, so two writes of one version share a conflict.
  const hasTwin = (other: Change) =>
    entry.conflicts.some(({ version }) => sameVersion(version, versionOf(other)));
  if (known.some((other) => standsFor(other) && hasTwin(other))) return;
  const end = `${describeChange(head)} with the conflicts ${describeConflicts(entry.conflicts)}`;
  throw new Breach("no-lost-write", `${describeChange(write)} has left no trace in ${end}.`);
}

/** A key that the winning side itself stopped stays stopped: an overtaken start is only listed. */
function checkStarted({ head, entry }: Region, known: Change[], changes: Change[]): void {
  if (!head.intent.enabled || isEnabled(entry)) return;
  const stops = [...changes, ...known, ...ancestryOf(head)].filter(isStop);
  // A start that has to share its conflict with a restore of the same version is not listed.
  const isHidden = (start: Change) =>
    entry.conflicts.some(
      ({ write, version }) => write === "KeyRestored" && sameVersion(version, versionOf(start)),
    );
  const starts = known.filter((write) => !isHidden(write));
  if (stops.some((stop) => !starts.some((start) => lifts(start, stop)))) return;
  const end = `${describeChange(head)} with the conflicts ${describeConflicts(entry.conflicts)}`;
  throw new Breach("started-is-started", `A start lifted every stop, yet ${end} is stopped.`);
}
