/**
 * A region has one writer at a time, which keeps its digests, quotas and outbox order exact.
 * Work that queues up meanwhile shares the next database transaction, and so its fsync.
 */
import { type DatabaseMark, type KeyEntry, Refusal, type RegionState } from "@keyfleet/domain";
import { ChangeSet } from "./change-set.ts";
import { LoadedRows, type RowReader } from "./loaded-rows.ts";
import type { Invocation, Needs, StoredRecord } from "./row-types.ts";
import type { StoreChange } from "./store.ts";
import { type Snapshot, Transaction } from "./transaction.ts";

const MAX_GROUP_SIZE = 256;
const MAX_QUEUE_LENGTH = 4096;

/** A database transaction that holds the region's write lock. */
export interface Session extends RowReader {
  readonly state: RegionState;
  readonly database: DatabaseMark;
  readonly now: number;
  /** Tells the store's watchers of `change` once it is committed. */
  commit(state: RegionState, changes: ChangeSet, change: StoreChange): Promise<void>;
  /** Gives up the lock, and rolls back unless committed. Never throws. */
  end(): Promise<void>;
}

/** Opens a session. Calling `readAhead` right after asking for the lock saves a round trip. */
type Begin = (readAhead: (reader: RowReader) => Promise<void>) => Promise<Session>;

interface Job {
  work(transaction: Transaction): unknown;
  needs: Needs;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

export class GroupCommit {
  readonly #begin: Begin;
  readonly #queue: Job[] = [];
  #running = false;

  constructor(begin: Begin) {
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
        const rows = new LoadedRows();
        session = await this.#begin((reader) =>
          rows.load(reader, needsOf(this.#queue.slice(0, MAX_GROUP_SIZE))),
        );
        jobs = this.#queue.splice(0, MAX_GROUP_SIZE);
        for (const answer of await runGroup(session, rows, jobs)) answer();
      } catch (error) {
        for (const job of jobs ?? this.#queue.splice(0)) job.reject(error);
      }
      await session?.end();
    }
    this.#running = false;
  }
}

function needsOf(jobs: Job[]): Needs {
  return {
    keys: jobs.flatMap(({ needs }) => needs.keys ?? []),
    records: jobs.flatMap(({ needs }) => needs.records ?? []),
    invocations: jobs.flatMap(({ needs }) => needs.invocations ?? []),
  };
}

/** A refused job also waits for the commit, as its refusal may depend on an earlier job's write. */
async function runGroup(session: Session, rows: LoadedRows, jobs: Job[]): Promise<(() => void)[]> {
  const group = new GroupSnapshot(session, rows);
  await group.load(needsOf(jobs));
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
  if (changed)
    await session.commit(group.state, group.changes, describeChange(group, session.state));
  return answers;
}

function describeChange({ changes, state }: GroupSnapshot, before: RegionState): StoreChange {
  const lostCaughtUpMark = before.caughtUpOn && !state.caughtUpOn;
  return {
    ...((lostCaughtUpMark || state.unvouched !== before.unvouched) && { all: true }),
    keys: [...changes.keys.keys()],
    records: [...changes.records.keys()],
    enqueued: changes.outbox.length > 0,
    wrote: changes.outbox.some(({ subject }) => subject !== undefined),
    dueWork:
      changes.hasDueWork ||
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
  readonly now: number;
  state: RegionState;
  readonly #session: Session;
  readonly #rows: LoadedRows;

  constructor(session: Session, rows: LoadedRows) {
    this.#rows = rows;
    this.#session = session;
    this.state = session.state;
    this.database = session.database;
    this.now = session.now;
  }

  load(needs: Needs): Promise<void> {
    return this.#rows.load(this.#session, needs);
  }

  key(keyId: string): KeyEntry | undefined {
    if (!this.#rows.keys.has(keyId)) throw new Error("A key must be read before it is written.");
    return this.#rows.keys.get(keyId);
  }

  record(id: string): StoredRecord | undefined {
    return this.#rows.records.get(id);
  }

  invocation(id: string): Invocation | undefined {
    return this.#rows.invocations.get(id);
  }

  absorb({ state, changes }: Transaction): void {
    this.state = state;
    this.changes.absorb(changes);
    for (const [id, entry] of changes.keys) this.#rows.keys.set(id, entry);
    for (const [id, { stored }] of changes.records) this.#rows.records.set(id, stored);
    for (const [id, invocation] of changes.invocations) this.#rows.invocations.set(id, invocation);
  }
}
