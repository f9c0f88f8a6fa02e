/** Writes down each commit, append and query of a simulation, for the checker. */
import { type Clock, readStoredEvent } from "@keyfleet/domain";
import type { MemoryStore } from "@keyfleet/store";
import type { Commit, Observations } from "../check/inside/observations.ts";

export class Recorder {
  readonly #clock: Clock;
  readonly #seen: Observations = { commits: [], appends: [], queries: [] };

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  watch(store: MemoryStore): void {
    let last: Commit | undefined;
    const note = (keepsKeys = false) => {
      const { database, standing, now } = store.viewNow();
      const before = last?.database === database ? last : undefined;
      const about = { atMs: this.#clock.now(), region: store.region, database, now, before };
      last = { ...store.backup(), ...about, isReady: standing === "ready" };
      if (before && keepsKeys) last.keys = before.keys;
      this.#seen.commits.push(last);
    };
    note();
    store.watch(({ published, keys }) => published || note(keys.length === 0));
  }

  noteAppend(region: string, records: readonly Buffer[]): void {
    for (const text of records.map(String)) {
      const event = readStoredEvent(text);
      this.#seen.appends.push({ atMs: this.#clock.now(), region, text, event });
    }
  }

  noteQuery(region: string): void {
    this.#seen.queries.push({ atMs: this.#clock.now(), region });
  }

  /** Ends the recording, and counts its times from `startedAt`. */
  observations(startedAt: number): Observations {
    const { commits, appends, queries } = this.#seen;
    const seen = {
      commits: commits.splice(0),
      appends: appends.splice(0),
      queries: queries.splice(0),
    };
    for (const item of [...seen.commits, ...seen.appends, ...seen.queries]) item.atMs -= startedAt;
    return seen;
  }
}
