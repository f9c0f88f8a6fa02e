import { sequenceFloorAt } from "../clocks.ts";
import type { Inventory } from "../events.ts";
import { Refusal } from "../refusal.ts";
import { StateUpdate } from "./update.ts";

export interface DatabaseMark {
  /** Tells a database from a restored dump or a clone of it. */
  id: string;
  /** Tells one run of its server from the next. */
  boot: string;
  /** Tells a server from a promoted standby or another server. The first release stores none. */
  timeline?: string;
}

/** What a database that is catching up has learnt from a part of the region's own topic. */
export interface PartialReplay {
  /** The offset from which it has read without a gap; -1 if it went on from its own cursor. */
  from: number;
  /** Whether that part is known to hold all that the region had. */
  whole: boolean;
  /** These two come from the last heartbeat that the region sent in service. */
  inventory?: Inventory;
  unvouched?: string[];
  /** Messages on the records that the inventory counts and the replay did not find. */
  lacking?: string[];
}

export interface RecoveryPart {
  /** The database for which the region last caught up with the log. */
  caughtUpOn?: DatabaseMark;
  replay?: PartialReplay;
  /** Regions that may know of a stop which this copy of the database has forgotten. */
  unvouched?: string[];
  /** Messages on what the last recovery lost. They stay until an operator resumes the region. */
  missing?: string[];
  /** Set after a recovery that was not confirmed: new sequences lie above any forgotten ones. */
  sequenceFloor?: number;
}

/**
 * `restarted`: the server has restarted, so its files may be an older snapshot; no writes yet.
 * `replaced`: the database is new, a restored copy or a promoted standby; no answers at all yet.
 */
export type RecoveryState = "ready" | "restarted" | "replaced";

export function recoveryStateOf(
  { caughtUpOn }: RecoveryPart,
  database: DatabaseMark,
): RecoveryState {
  if (caughtUpOn?.id !== database.id) return "replaced";
  if (caughtUpOn.timeline && caughtUpOn.timeline !== database.timeline) return "replaced";
  return caughtUpOn.boot === database.boot ? "ready" : "restarted";
}

/** The same database, with no restart of its server in between. */
export function isSameRun(a: DatabaseMark, b: DatabaseMark | undefined): boolean {
  return a.id === b?.id && a.boot === b.boot;
}

const Update = StateUpdate<RecoveryPart>;
const unlessEmpty = (items: string[]) => (items.length > 0 ? [...new Set(items)] : undefined);

export const setReplay = (replay?: PartialReplay) => new Update(() => ({ replay }));

export const markReplaced = () => new Update(() => ({ caughtUpOn: undefined }));

export const markCaughtUp = (caughtUpOn: DatabaseMark) =>
  new Update(() => ({ caughtUpOn, replay: undefined }));

export const setUnvouched = (regions: string[]) =>
  new Update(() => ({ unvouched: unlessEmpty(regions) }));

export const setMissing = (missing: string[]) =>
  new Update(() => ({ missing: unlessEmpty(missing) }));

export const raiseSequenceFloor = (now: number) =>
  new Update(({ sequenceFloor }) => ({ sequenceFloor: sequenceFloorAt(now, sequenceFloor) }));

export const inheritRecovery = (sequenceFloor: number | undefined, caughtUpOn: DatabaseMark) =>
  new Update(() => ({ sequenceFloor, caughtUpOn }));

export function catchingUp(region: string): Refusal {
  const problem = `Region ${region} is catching up with the event log`;
  return new Refusal("unavailable", `${problem} after its database was started or replaced.`);
}

export function cannotVouch(region: string, unvouched: string[]): string {
  const doubt = unvouched.includes(region)
    ? "its topic had lost records, so it refuses its keys until its peers confirm them"
    : `has not caught up with ${unvouched.join(" and ")}, so it refuses the keys held there`;
  return (
    `The database of ${region} may be an old copy, and ${doubt}. ` +
    `"keyfleet resume ${region}" overrules that.`
  );
}
