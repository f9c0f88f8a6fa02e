/** How a store fails. Messages are for callers, causes for the log; neither quotes a value. */
import { Refusal } from "@keyfleet/domain";

const UNKNOWN_OUTCOME = "The outcome of a write is unknown; a retry is safe.";

/** An outage. `reason` is a sentence that names no host or role. */
export class StoreUnavailable extends Refusal {
  readonly reason: string;

  constructor(region: string, cause: unknown, reason = "It does not answer.") {
    super("unavailable", `The database of ${region} is unavailable. ${reason} ${UNKNOWN_OUTCOME}`);
    this.reason = reason;
    this.cause = cause;
  }
}

/** The database answers, and says no: it is read-only or full, or the role lacks a privilege. */
export class StoreRefuses extends StoreUnavailable {
  constructor(region: string, cause: unknown, reason: string) {
    super(region, cause, reason);
    this.message = `The database of ${region} refused the call. ${reason} Nothing was written.`;
  }
}

/** The server answers, and the region's database, tables or rows are gone. */
export class StoreEmptied extends StoreUnavailable {
  constructor(region: string, cause: unknown) {
    super(region, cause, "It has been emptied: restore a backup, or rebuild the region.");
  }
}

/** A statement failed that should never fail: a bug, or tables that someone has altered. */
export class StoreFault extends Error {
  override readonly name = "StoreFault";

  constructor(region: string, cause: Error) {
    super(`A statement failed in the database of ${region}: ${cause.message}`, { cause });
  }
}
