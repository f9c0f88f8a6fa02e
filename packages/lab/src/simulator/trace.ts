/** What a simulation shows beyond its clients' history: the log's bytes, and the processes' logs. */
import { createHash } from "node:crypto";
import type { LogFields, Logger } from "@keyfleet/domain";
import { INJECTED } from "./process.ts";

/** The causes, other than injected ones, for which a task may fail and try again. */
const EXPECTED_CAUSES = /catching up|It was restarted/;

const LOST_DEFAULTS = /^The default regions of its account are out of service: (.+)\.$/;
const WRONG_CLOCK = "The clock of this process";

/** The rare paths that show in a process's log, by a piece of the message. */
const LOGGED_PATHS = {
  recoveryWithoutPeers: "Taking writes without",
  unvouchedCopy: "may be an old copy",
  quarantine: "Quarantined a record",
  wrongClock: "The clock is wrong",
};

export class Trace {
  readonly rarePaths: Record<string, number> = { repair: 0, logGap: 0, crash: 0 };
  readonly #hasWrongClocks: boolean;
  readonly #isLost: (region: string) => boolean;
  readonly incidents = new Set<string>();
  readonly repairsAt: number[] = [];
  lastTrafficAt = 0;
  readonly #hash = createHash("sha256");

  readonly logger: Logger = {
    info() {},
    warn: (message, fields) => {
      this.#countLogged(message);
      const cause = String(fields?.cause ?? INJECTED);
      if (!cause.includes(INJECTED) && !EXPECTED_CAUSES.test(cause)) this.#report(message, fields);
    },
    error: (message, fields) => {
      this.#countLogged(message);
      this.#report(message, fields);
    },
  };

  constructor(hasWrongClocks: boolean, isLost: (region: string) => boolean) {
    this.#isLost = isLost;
    this.#hasWrongClocks = hasWrongClocks;
    for (const path of Object.keys(LOGGED_PATHS)) this.rarePaths[path] = 0;
  }

  count(path: string): void {
    this.rarePaths[path] = (this.rarePaths[path] ?? 0) + 1;
  }

  noteAppend(records: readonly Buffer[], now: number): void {
    for (const record of records) {
      this.#hash.update(record);
      if (record.includes('"type":"Heartbeat"')) continue;
      this.lastTrafficAt = now;
      // With an id, the request is part of a promotion, and no repair.
      if (record.includes('"RepairRequested"') && !record.includes('"requestId"')) {
        this.count("repair");
        this.repairsAt.push(now);
      }
    }
  }

  digestWith(history: object): string {
    return this.#hash.update(JSON.stringify(history)).digest("hex");
  }

  #countLogged(message: string): void {
    for (const [path, piece] of Object.entries(LOGGED_PATHS)) {
      if (message.includes(piece)) this.count(path);
    }
  }

  #report(message: string, fields: LogFields | undefined): void {
    if (this.#hasWrongClocks && String(fields?.cause).startsWith(WRONG_CLOCK)) return;
    const outOfService = LOST_DEFAULTS.exec(String(fields?.cause))?.[1]?.split(", ");
    if (outOfService?.every(this.#isLost)) return;
    this.incidents.add(`${message} in ${fields?.region}: ${fields?.cause}`);
  }
}
