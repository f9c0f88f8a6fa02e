import type { RecordAddress, RegionalRecord } from "@keyfleet/domain";

/** The rows that a transaction will read. */
export interface Needs {
  keys?: readonly string[];
  records?: readonly RecordAddress[];
  invocations?: readonly string[];
}

/** `text` is the signed event that the record came in. */
export type StoredRecord<Value = unknown> = RegionalRecord<Value> & { text: string };

export interface OutboxEntry {
  id: number;
  /** The id of the key or record that the event is about, if there is one. */
  subject: string | undefined;
  at: number;
  text: string;
}

/** The answer to a write, kept so that an SDK's retry gets it again and writes nothing. */
export interface Invocation {
  id: string;
  at: number;
  outcome: unknown;
}
