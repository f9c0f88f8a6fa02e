/** What a simulation shows beyond its clients' history: the log's bytes, and the processes' logs. */
import { createHash } from "node:crypto";
import type { LogFields, Logger } from "@keyfleet/domain";
import { INJECTED } from "./process.ts";

/** The causes, other than injected ones, for which a task may fail and try again. */
const EXPECTED_CAUSES = /catching up|It was restarted/;

export class Trace {
  readonly rarePaths = { repair: 0, logGap: 0, crash: 0, recoveryWithoutPeers: 0 };
  readonly incidents = new Set<string>();
  readonly #hash = createHash("sha256");

  readonly logger: Logger = {
    info() {},
    warn: (message, fields) => {
      if (message.startsWith("Taking writes without")) this.count("recoveryWithoutPeers");
      const cause = String(fields?.cause ?? INJECTED);
      if (!cause.includes(INJECTED) && !EXPECTED_CAUSES.test(cause)) this.#report(message, fields);
    },
    error: (message, fields) => this.#report(message, fields),
  };

  count(path: keyof Trace["rarePaths"]): void {
    this.rarePaths[path] += 1;
  }

  noteAppend(records: readonly Buffer[]): void {
    for (const record of records) {
      this.#hash.update(record);
      // With an id, it is a promotion's question rather than a difference that was noticed.
      if (record.includes('"RepairRequested"') && !record.includes('"requestId"')) {
        this.count("repair");
      }
    }
  }

  digestWith(history: object): string {
    return this.#hash.update(JSON.stringify(history)).digest("hex");
  }

  #report(message: string, fields: LogFields | undefined): void {
    this.incidents.add(`${message} in ${fields?.region}: ${fields?.cause}`);
  }
}
