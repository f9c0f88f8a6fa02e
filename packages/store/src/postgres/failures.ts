/** Sorts what the driver throws by its SQLSTATE, and keeps the statement's values out of it. */
import { messageOf, Refusal } from "@keyfleet/domain";
import { DrizzleQueryError } from "drizzle-orm";
import pg from "pg";
import { StoreEmptied, StoreFault, StoreRefuses, StoreUnavailable } from "../errors.ts";

/** By SQLSTATE, or by its class: the first two characters. */
type Reasons = Record<string, string>;

const READ_ONLY = "It is read-only: default_transaction_read_only is on, or it is a standby.";
export const LOCKED = "Another session holds a lock for too long.";
export const LOST_SESSION =
  "The connection has lost its session, as behind a pooler in transaction mode.";

const REFUSALS: Reasons = {
  "22P05": "Its encoding lacks a character.",
  "25006": READ_ONLY,
  "42501": "The role lacks a privilege, or row security applies to it.",
  "53100": "Its disk is full.",
  "54000": "It is at a limit, such as that of its transaction ids.",
  "55000": "A table is not in a state to be changed, as when it lacks a replica identity.",
  P0: "A trigger raised an error.",
};

const OUTAGES: Reasons = {
  "08": "The connection failed.",
  "25P03": "It ended a transaction that was idle for too long.",
  "25P04": "It ended a transaction that took too long.",
  "26000": LOST_SESSION,
  "42P05": LOST_SESSION,
  "28": "It refuses the login.",
  "40": "It rolled back a transaction in favour of another.",
  "53300": "It has no connection left for keyfleet.",
  "53": "It is short of memory or of another resource.",
  "55P03": LOCKED,
  "57014": "A statement timed out, or was cancelled.",
  "57": "It is starting or shutting down, or has ended the connection.",
  "58": "It cannot read or write its files.",
  XX: "It reports an internal error, or damaged data.",
};

/** No such schema or table. */
const GONE = ["3F000", "42P01"];
/** Messages of other classes, such as those on bad data and a trigger's own, can quote a value. */
const QUOTES_NO_VALUE = /^(08|0A|23|25|26|28|2B|3D|3F|40|42|5[3-8])/;
const BUGS = [TypeError, RangeError, SyntaxError, ReferenceError];

export async function guarded<T>(region: string, query: PromiseLike<T>): Promise<T> {
  try {
    return await query;
  } catch (error) {
    throw storeError(region, error);
  }
}

export function storeError(region: string, thrown: unknown): Error {
  if (thrown instanceof Refusal || thrown instanceof StoreFault) return thrown;
  const error = driverError(thrown);
  const cause = safeCause(error);
  if (isBug(error)) return new StoreFault(region, cause);
  if (!(error instanceof pg.DatabaseError)) return new StoreUnavailable(region, cause);
  const { code = "" } = error;
  const reasonIn = (reasons: Reasons) => reasons[code] ?? reasons[code.slice(0, 2)];
  if (GONE.includes(code) || isMissingDatabase(error)) return new StoreEmptied(region, cause);
  // A database that takes no connections has the same code as a table that takes no changes.
  const refusal = isFatal(error) ? undefined : reasonIn(REFUSALS);
  if (refusal) return new StoreRefuses(region, cause, refusal);
  const outage = reasonIn(OUTAGES) ?? (isFatal(error) && "It refuses the connection.");
  return outage ? new StoreUnavailable(region, cause, outage) : new StoreFault(region, cause);
}

/** A new error, since the driver's also has members that quote the failing row. */
export function safeCause(thrown: unknown): Error & { code?: string | undefined } {
  const error = driverError(thrown);
  const { code } = (error ?? {}) as { code?: string };
  return Object.assign(new Error(safeMessage(error)), { code });
}

/** Also checks the message, which a pooler may pass on under a SQLSTATE of its own. */
export function isMissingDatabase(error: unknown): boolean {
  if (!(error instanceof pg.DatabaseError)) return false;
  return error.code === "3D000" || /^database ".*" does not exist/.test(error.message);
}

function safeMessage(error: unknown): string {
  if (isBug(error)) {
    // JSON.parse quotes its input.
    const place = error.stack?.split("\n").find((line) => /^ {4}at .*:\d+/.test(line)) ?? "";
    return `${error.name} ${place.trim()}`;
  }
  if (!(error instanceof pg.DatabaseError)) return messageOf(error);
  const { code = "", message, routine } = error;
  const safe = QUOTES_NO_VALUE.test(code) || isFatal(error);
  return `${safe ? message : `an error in ${routine}`} (SQLSTATE ${code})`;
}

/** Drizzle's own error quotes the query's parameters. */
function driverError(error: unknown): unknown {
  return error instanceof DrizzleQueryError ? error.cause : error;
}

function isBug(error: unknown): error is Error {
  return BUGS.some((kind) => error instanceof kind);
}

/** A fatal error concerns the connection, and not one statement. */
function isFatal({ severity }: pg.DatabaseError): boolean {
  return severity === "FATAL" || severity === "PANIC";
}
