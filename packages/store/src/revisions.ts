/**
 * Notifications are only hints and can be missed. So each carries a revision, and a hole in the
 * revisions counts as "anything may have changed".
 */
import { type DatabaseMark, isSameRun } from "@keyfleet/domain";
import { ANYTHING_CHANGED, type RegionView, type StoreChange } from "./store.ts";
import { Watchers } from "./watchers.ts";

/** Whether a commit gets a revision and a notification. */
export function isNews({ all, keys, records, enqueued, dueWork }: StoreChange): boolean {
  return keys.length + records.length > 0 || Boolean(all || enqueued || dueWork);
}

/** The latest revision that this process knows of. Tells the watchers of each later one. */
export class HeardRevisions {
  readonly watchers = new Watchers();
  #revision = -1;
  #database: DatabaseMark | undefined;

  isBehind(revision: number): boolean {
    return this.#revision < revision;
  }

  /** Takes in a commit made by this process. */
  committed(revision: number, change: StoreChange): void {
    if (revision === this.#revision + 1) this.#revision = revision;
    this.watchers.tell(change);
  }

  /** Takes in a notification. Without a revision, as after a rebuild, anything may have changed. */
  notified(revision: number | undefined, change: StoreChange): void {
    if (revision !== undefined && !this.isBehind(revision)) return;
    const isNext = revision === this.#revision + 1;
    this.#revision = revision ?? this.#revision;
    this.watchers.tell(isNext ? change : ANYTHING_CHANGED);
  }

  /** Checks against the database's own revision, to catch a missed notification or a restart. */
  compare(revision: number, { database }: RegionView): void {
    if (!this.isBehind(revision) && isSameRun(database, this.#database)) return;
    this.#revision = revision;
    this.#database = database;
    this.watchers.tell(ANYTHING_CHANGED);
  }
}
