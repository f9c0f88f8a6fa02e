/** Writes down each commit, append and query of a simulation, for the checker. */
import { type Clock, readStoredEvent } from "@keyfleet/domain";
import type { MemoryStore } from "@keyfleet/store";
import type { Commit, Observations } from "../check/inside/observations.ts";

/** Each commit copies its tables. Beyond this many rows, only the clients' history is checked. */
const MOST_ROWS = 10_000_000;
const ROWS_PER_COMMIT = 200;

export class Recorder {
  readonly #clock: Clock;
  #rows = 0;
  #seen: Observations | undefined = { commits: [], appends: [], queries: [] };

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  watch(store: MemoryStore): void {
    let last: Commit | undefined;
    const note = (keepsKeys = false) => {
      if (!this.#seen) return;
      const { database, recoveryState, now } = store.viewNow();
      const before = last?.database === database ? last : undefined;
      const about = { atMs: this.#clock.now(), region: store.region, database, now, before };
      last = { ...store.backup(), ...about, isReady: recoveryState === "ready" };
      if (before && keepsKeys) last.keys = before.keys;
      this.#seen.commits.push(last);
      const { keys, records, invocations, audit } = last;
      this.#rows += ROWS_PER_COMMIT + keys.size + records.size + invocations.size + audit.length;
      if (this.#rows > MOST_ROWS) [this.#seen, last] = [undefined, undefined];
    };
    note();
    store.watch(({ published, keys }) => published || note(keys.length === 0));
  }

  noteAppend(region: string, records: readonly Buffer[]): void {
    for (const text of this.#seen ? records.map(String) : []) {
      const event = readStoredEvent(text);
      this.#seen?.appends.push({ atMs: this.#clock.now(), region, text, event });
    }
  }

  noteQuery(region: string): void {
    this.#seen?.queries.push({ atMs: this.#clock.now(), region });
  }

  /** Ends the recording, and counts its times from `startedAt`. */
  observations(startedAt: number): Observations | undefined {
    const seen = this.#seen;
    this.#seen = undefined;
    for (const item of Object.values(seen ?? {}).flat()) item.atMs -= startedAt;
    return seen;
  }
}
