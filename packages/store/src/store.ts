import {
  type AuditRecord,
  type DatabaseMark,
  type KeyEntry,
  type KeyStatus,
  type QuarantinedRecord,
  type RecordAddress,
  type RecoveryState,
  Refusal,
  type RegionState,
} from "@keyfleet/domain";
import type { Needs, OutboxEntry, StoredRecord } from "./row-types.ts";
import type { Transaction } from "./transaction.ts";

/** One region's outbox and read model. */
export interface Store {
  readonly region: string;

  /**
   * Runs `work` as the region's only writer and commits all that it did, or none of it. Keep it
   * short, and await only the transaction's own reads. `needs` names what it will read, so that
   * one query can serve many transactions.
   */
  transact<T>(work: (transaction: Transaction) => T | Promise<T>, needs?: Needs): Promise<T>;

  view(): Promise<RegionView>;
  /** Rejects with `StoreEmptied` if tables or keys are gone. */
  health(): Promise<StoreHealth>;
  key(keyId: string): Promise<KeyEntry | undefined>;
  /** In key id order, except with `dueBy`. */
  keys(query: KeyQuery): Promise<KeyEntry[]>;
  /** Visits every key as it was at one instant, and gives the region's state at that instant. */
  scanKeys(visit: (entry: KeyEntry) => void): Promise<RegionView>;
  record<Value>(address: RecordAddress<Value>): Promise<StoredRecord<Value> | undefined>;
  /** In order of kind, account and name. */
  records<Value = unknown>(query: RecordQuery): Promise<StoredRecord<Value>[]>;

  /** The oldest unpublished entries, and the region's state at the same instant. */
  outbox(limit: number): Promise<RegionView & { entries: OutboxEntry[] }>;
  /** Removes the outbox's entries up to and including that id. */
  markPublished(outboxId: number): Promise<void>;
  /** Counts changes to keys and records only, not acknowledgements and the like. */
  unpublishedWrites(): Promise<{ count: number; oldestAt: number | undefined }>;

  /** Newest first. */
  quarantined(): Promise<QuarantinedRecord[]>;
  /** Removes every quarantined record, or only those with these hashes. */
  clearQuarantine(sha256s?: readonly string[]): Promise<void>;
  forgetInvocations(before: number): Promise<void>;
  auditRecords(query: AuditQuery): Promise<AuditRecord[]>;
  dropAuditRecords(through: number): Promise<void>;

  /** `listener` gets this process's changes before `transact` resolves, and others' soon after. */
  watch(listener: (change: StoreChange) => void): () => void;
  /** Resolves once the watchers have heard of every change committed before the call. */
  sync(): Promise<RegionView>;

  /** Refuses while another rebuild of the region runs. */
  beginRebuild(): Promise<Rebuild>;
  close(): Promise<void>;
}

export interface RegionView {
  state: RegionState;
  recoveryState: RecoveryState;
  database: DatabaseMark;
  /** By the database's clock, which is the region's. */
  now: number;
}

/** A member that is set says why, in a sentence for the operator. */
export interface StoreHealth {
  refusesWrites?: string;
  mayLoseWrites?: string;
  /** Rows have gone that keyfleet did not remove. */
  lacksRows?: string;
}

/** Every member that is set must match. */
export interface KeyQuery {
  limit: number;
  after?: string;
  ids?: readonly string[];
  accountId?: string;
  /** As this region's API shows them. */
  statuses?: readonly KeyStatus[];
  primary?: string;
  successor?: string;
  /** This region's primary keys whose latest version the named follower has not acknowledged. */
  awaiting?: string;
  /** Both ends count as between. */
  notChangedBetween?: readonly [number, number];
  dueBy?: number;
  withConflicts?: true;
  /** As `awaiting`, for any follower. */
  unconfirmed?: true;
  /** Part of the id, check value, usage, algorithm or account, or of an alias or tag here. */
  search?: string;
}

export interface RecordQuery {
  limit: number;
  after?: RecordAddress;
  kind?: string;
  accountId?: string;
  keyId?: string;
  keyIds?: readonly string[];
  expiredBy?: number;
  includeDeleted?: true;
}

export interface AuditQuery {
  /** A range of sequence numbers. */
  after: number;
  through: number;
  limit: number;
  newestFirst?: boolean;
  since?: number;
  until?: number;
  /** A record must contain every one of these. */
  containing?: readonly string[];
}

export const MAX_QUARANTINED = 1000;

export interface StoreChange {
  /** Anything may have changed. */
  all?: boolean;
  keys: string[];
  /** As `recordId` spells them. */
  records: string[];
  enqueued?: boolean;
  /** The outbox got a key or a record, and not only such events as acknowledgements. */
  wrote?: boolean;
  published?: boolean;
  /** There is an announcement to make, a key to change at once, or a recovering peer to answer. */
  dueWork?: boolean;
  /** Changes may be missed until the next `sync`. */
  disconnected?: boolean;
}

export const ANYTHING_CHANGED: StoreChange = { all: true, keys: [], records: [] };

export interface Rebuild {
  /** Empty at first, and seen by no one else until `finish`. */
  store: Store;
  /** False if there is no old database left to compare with. */
  hasPrevious: boolean;
  /** Holds back the old database's writers, runs the last step, and swaps the new one in. */
  finish(lastStep: () => Promise<void>): Promise<void>;
  /** Drops whichever database is not in use. */
  end(): Promise<void>;
}

export function rebuildUnderWay(region: string): Refusal {
  return new Refusal("conflict", `A rebuild of ${region} is already under way.`);
}
