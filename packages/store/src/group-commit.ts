/**
 * A region has one writer at a time, which keeps its digests, quotas and journal order exact.
 * Work that queues up meanwhile shares the next database transaction, and so its fsync.
 */
import {
  type DatabaseMark,
  type KeyEntry,
  type RecordAddress,
  Refusal,
  type RegionState,
  recordId,
} from "@keyfleet/domain";
import { ChangeSet } from "./change-set.ts";
import type { Invocation, Needs, StoreChange, StoredRecord } from "./store.ts";
import { type Snapshot, Transaction } from "./transaction.ts";

const MAX_GROUP_SIZE = 256;
const MAX_QUEUE_LENGTH = 4096;

/** A database transaction that holds the region's write lock. */
export interface Session {
  readonly state: RegionState;
  readonly database: DatabaseMark;
  keys(ids: string[]): Promise<KeyEntry[]>;
  records(addresses: RecordAddress[]): Promise<StoredRecord[]>;
  invocations(ids: string[]): Promise<Invocation[]>;
  /** Tells the store's watchers of `change` once it is committed. */
  commit(state: RegionState, changes: ChangeSet, change: StoreChange): Promise<void>;
  /** Gives up the lock, and rolls back unless committed. Never throws. */
  end(): Promise<void>;
}

interface Job {
  work(transaction: Transaction): unknown;
  needs: Needs;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

export class GroupCommit {
  readonly #begin: () => Promise<Session>;
  readonly #queue: Job[] = [];
  #running = false;

  constructor(begin: () => Promise<Session>) {
    this.#begin = begin;
  }

  run<T>(work: (transaction: Transaction) => T | Promise<T>, needs: Needs = {}): Promise<T> {
    if (this.#queue.length >= MAX_QUEUE_LENGTH) {
      return Promise.reject(new Refusal("unavailable", "Too many writes are waiting."));
    }
    return new Promise<T>((resolve, reject) => {
      this.#queue.push({ work, needs, resolve, reject });
      if (!this.#running) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#running = true;
    while (this.#queue.length > 0) {
      let session: Session | undefined;
      let jobs: Job[] | undefined;
      try {
        session = await this.#begin();
        jobs = this.#queue.splice(0, MAX_GROUP_SIZE);
        for (const answer of await runGroup(session, jobs)) answer();
      } catch (error) {
        for (const job of jobs ?? this.#queue.splice(0)) job.reject(error);
      }
      await session?.end();
    }
    this.#running = false;
  }
}

/** Refusals too wait for the commit: one may rest on an earlier job's write. */
async function runGroup(session: Session, jobs: Job[]): Promise<(() => void)[]> {
  const group = new GroupSnapshot(session);
  await group.load({
    keys: jobs.flatMap(({ needs }) => needs.keys ?? []),
    records: jobs.flatMap(({ needs }) => needs.records ?? []),
    invocations: jobs.flatMap(({ needs }) => needs.invocations ?? []),
  });
  const answers: (() => void)[] = [];
  let changed = false;
  for (const job of jobs) {
    const transaction = new Transaction(group);
    try {
      const result = await job.work(transaction);
      const { invocations, quarantine } = transaction.changes;
      changed ||= transaction.state !== group.state || invocations.size + quarantine.length > 0;
      group.absorb(transaction);
      answers.push(() => job.resolve(result));
    } catch (error) {
      answers.push(() => job.reject(error));
    }
  }
  if (changed) await session.commit(group.state, group.changes, describe(group, session.state));
  return answers;
}

function describe({ changes, state }: GroupSnapshot, before: RegionState): StoreChange {
  return {
    keys: [...changes.keys.keys()],
    records: [...changes.records.keys()],
    journaled: changes.journal.length > 0,
    wrote: changes.journal.some(({ subject }) => subject !== undefined),
    duties:
      changes.hasDuties ||
      state.announcementCount > before.announcementCount ||
      Object.entries(state.links).some(([peer, { heartbeat }]) => {
        return (
          heartbeat?.recovery && heartbeat.recovery !== before.links[peer]?.heartbeat?.recovery
        );
      }),
  };
}

class GroupSnapshot implements Snapshot {
  readonly changes = new ChangeSet();
  readonly database: DatabaseMark;
  state: RegionState;
  readonly #session: Session;
  readonly #keys = new Map<string, KeyEntry | undefined>();
  readonly #records = new Map<string, StoredRecord | undefined>();
  readonly #invocations = new Map<string, Invocation | undefined>();

  constructor(session: Session) {
    this.#session = session;
    this.state = session.state;
    this.database = session.database;
  }

  async load({ keys, records, invocations }: Needs): Promise<void> {
    const session = this.#session;
    const itself = (id: string) => id;
    const keyIdOf = (entry: KeyEntry) => entry.key.facts.keyId;
    const idOf = (invocation: Invocation) => invocation.id;
    await Promise.all([
      keys && fill(this.#keys, keys, itself, (ids) => session.keys(ids), keyIdOf),
      records && fill(this.#records, records, recordId, (at) => session.records(at), recordId),
      invocations &&
        fill(this.#invocations, invocations, itself, (ids) => session.invocations(ids), idOf),
    ]);
  }

  key(keyId: string): KeyEntry | undefined {
    if (!this.#keys.has(keyId)) throw new Error("A key must be read before it is written.");
    return this.#keys.get(keyId);
  }

  record(id: string): StoredRecord | undefined {
    return this.#records.get(id);
  }

  invocation(id: string): Invocation | undefined {
    return this.#invocations.get(id);
  }

  absorb({ state, changes }: Transaction): void {
    this.state = state;
    this.changes.absorb(changes);
    for (const [id, entry] of changes.keys) this.#keys.set(id, entry);
    for (const [id, { stored }] of changes.records) this.#records.set(id, stored);
    for (const [id, invocation] of changes.invocations) this.#invocations.set(id, invocation);
  }
}

async function fill<Wanted, Found>(
  cache: Map<string, Found | undefined>,
  wanted: readonly Wanted[],
  idOfWanted: (item: Wanted) => string,
  fetch: (missing: Wanted[]) => Promise<Found[]>,
  idOfFound: (item: Found) => string,
): Promise<void> {
  const missing = new Map<string, Wanted>();
  for (const item of wanted) {
    const id = idOfWanted(item);
    if (!cache.has(id)) missing.set(id, item);
  }
  if (missing.size === 0) return;
  const found = await fetch([...missing.values()]);
  for (const id of missing.keys()) cache.set(id, undefined);
  for (const item of found) cache.set(idOfFound(item), item);
}
