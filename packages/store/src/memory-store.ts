/** A store without I/O, for the simulator. It passes the same contract suite as Postgres. */
import {
  type AuditRecord,
  emptyRegionState,
  type KeyEntry,
  type QuarantinedRecord,
  type RecordAddress,
  type RegionState,
  recordId,
  recoveryStateOf,
} from "@keyfleet/domain";
import type { ChangeSet } from "./change-set.ts";
import { StoreUnavailable } from "./errors.ts";
import { GroupCommit, type Session } from "./group-commit.ts";
import { matchesKey, matchesRecord, sortKey } from "./memory-queries.ts";
import { rebuiltState } from "./rebuilt-state.ts";
import { isNews } from "./revisions.ts";
import type { Invocation, Needs, OutboxEntry, StoredRecord } from "./row-types.ts";
import { searchIn } from "./search-text.ts";
import {
  ANYTHING_CHANGED,
  type AuditQuery,
  type KeyQuery,
  MAX_QUARANTINED,
  type Rebuild,
  type RecordQuery,
  type RegionView,
  rebuildUnderWay,
  type Store,
  type StoreChange,
  type StoreHealth,
} from "./store.ts";
import type { Transaction } from "./transaction.ts";
import { Watchers } from "./watchers.ts";

/** Its values are never altered in place, so a shallow copy is a backup. */
export interface MemoryContents {
  state: RegionState;
  keys: Map<string, KeyEntry>;
  records: Map<string, StoredRecord>;
  invocations: Map<string, Invocation>;
  outbox: OutboxEntry[];
  quarantine: QuarantinedRecord[];
  audit: AuditRecord[];
}

export class MemoryStore implements Store {
  readonly region: string;
  /** Counts the changes that watchers of other processes are told of. */
  revision = 0;
  readonly #now: () => number;
  readonly #watchers = new Watchers();
  readonly #groups = new GroupCommit(() => this.#begin());
  #contents: MemoryContents;
  #database = { id: "0", boot: "0", timeline: "0" };
  #lock: Promise<void> = Promise.resolve();
  #rebuilding = false;

  constructor(region: string, now = Date.now) {
    this.region = region;
    this.#now = now;
    this.#contents = emptyContents(region);
  }

  backup(): MemoryContents {
    return copyOf(this.#contents);
  }

  /** Simulates restoring a dump; without a backup, a new, empty database. */
  restore(backup = emptyContents(this.region)): void {
    this.#database = { ...this.#database, id: increment(this.#database.id) };
    this.restart(backup);
  }

  /** Simulates promoting a standby that had replayed as far as the backup. */
  promoteStandby(backup = this.#contents): void {
    this.#database = { ...this.#database, timeline: increment(this.#database.timeline) };
    this.restart(backup);
  }

  /** Simulates a server restart; with a backup, from an older snapshot of its files. */
  restart(backup = this.#contents): void {
    this.#database = { ...this.#database, boot: increment(this.#database.boot) };
    this.#contents = copyOf(backup);
    this.#tell(ANYTHING_CHANGED);
  }

  transact<T>(work: (transaction: Transaction) => T | Promise<T>, needs?: Needs): Promise<T> {
    return this.#groups.run(work, needs);
  }

  async view(): Promise<RegionView> {
    return this.viewNow();
  }

  async health(): Promise<StoreHealth> {
    return {};
  }

  async key(keyId: string): Promise<KeyEntry | undefined> {
    return this.#contents.keys.get(keyId);
  }

  async keys(query: KeyQuery): Promise<KeyEntry[]> {
    const isFound = searchIn(this.#contents.records.values(), query.search);
    return [...this.#contents.keys.values()]
      .filter((entry) => matchesKey(entry, query, this.region) && isFound(entry))
      .sort((a, b) => (a.key.facts.keyId < b.key.facts.keyId ? -1 : 1))
      .slice(0, query.limit);
  }

  async scanKeys(visit: (entry: KeyEntry) => void): Promise<RegionView> {
    for (const entry of this.#contents.keys.values()) visit(entry);
    return this.viewNow();
  }

  async record<Value>(address: RecordAddress<Value>): Promise<StoredRecord<Value> | undefined> {
    return this.#contents.records.get(recordId(address)) as StoredRecord<Value> | undefined;
  }

  async records<Value>(query: RecordQuery): Promise<StoredRecord<Value>[]> {
    return [...this.#contents.records.values()]
      .filter((record) => matchesRecord(record, query))
      .sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1))
      .slice(0, query.limit) as StoredRecord<Value>[];
  }

  async outbox(limit: number): Promise<RegionView & { entries: OutboxEntry[] }> {
    return { ...this.viewNow(), entries: this.#contents.outbox.slice(0, limit) };
  }

  async markPublished(outboxId: number): Promise<void> {
    this.#contents.outbox = this.#contents.outbox.filter(({ id }) => id > outboxId);
    this.#watchers.tell({ keys: [], records: [], published: true });
  }

  async unpublishedWrites(): Promise<{ count: number; oldestAt: number | undefined }> {
    const writes = this.#contents.outbox.filter(({ subject }) => subject !== undefined);
    return { count: writes.length, oldestAt: writes[0]?.at };
  }

  async quarantined(): Promise<QuarantinedRecord[]> {
    return this.#contents.quarantine.toReversed();
  }

  async clearQuarantine(sha256s?: readonly string[]): Promise<void> {
    const stays = ({ sha256 }: QuarantinedRecord) => sha256s && !sha256s.includes(sha256);
    this.#contents.quarantine = this.#contents.quarantine.filter(stays);
  }

  async forgetInvocations(before: number): Promise<void> {
    const { invocations } = this.#contents;
    for (const { id, at } of invocations.values()) if (at < before) invocations.delete(id);
  }

  async auditRecords(query: AuditQuery): Promise<AuditRecord[]> {
    const { after, through, since = -Infinity, until = Infinity, containing = [] } = query;
    const found = this.#contents.audit.filter(({ sequence, at, text }) => {
      const inRange = sequence > after && sequence <= through && at >= since && at <= until;
      return inRange && containing.every((piece) => text.includes(piece));
    });
    return (query.newestFirst ? found.reverse() : found).slice(0, query.limit);
  }

  async dropAuditRecords(through: number): Promise<void> {
    this.#contents.audit = this.#contents.audit.filter(({ sequence }) => sequence > through);
  }

  watch(listener: (change: StoreChange) => void): () => void {
    return this.#watchers.add(listener);
  }

  async sync(): Promise<RegionView> {
    return this.viewNow();
  }

  async beginRebuild(): Promise<Rebuild> {
    if (this.#rebuilding) throw rebuildUnderWay(this.region);
    this.#rebuilding = true;
    const store = new MemoryStore(this.region, this.#now);
    const begunOn = this.#database;
    const finish = async (lastStep: () => Promise<void>) => {
      const unlock = await this.#takeLock();
      try {
        await lastStep();
        this.#requireDatabase(begunOn);
        const previous = this.viewNow();
        this.#database = { ...begunOn, id: increment(begunOn.id) };
        const state = rebuiltState({ ...store.viewNow(), database: this.#database }, previous);
        const { invocations, audit } = this.#contents;
        this.#contents = { ...store.#contents, state, invocations, audit };
        this.#tell(ANYTHING_CHANGED);
      } finally {
        unlock();
      }
    };
    const end = async () => {
      this.#rebuilding = false;
    };
    return { store, hasPrevious: true, finish, end };
  }

  async close(): Promise<void> {}

  viewNow(): RegionView {
    const { state } = this.#contents;
    const database = this.#database;
    return { state, database, recoveryState: recoveryStateOf(state, database), now: this.#now() };
  }

  #tell(change: StoreChange): void {
    if (isNews(change)) this.revision += 1;
    this.#watchers.tell(change);
  }

  async #takeLock(): Promise<() => void> {
    const earlier = this.#lock;
    let unlock = () => {};
    this.#lock = new Promise((resolve) => {
      unlock = resolve;
    });
    await earlier;
    return unlock;
  }

  #requireDatabase(database: RegionView["database"]): void {
    if (database !== this.#database) throw new StoreUnavailable(this.region, "It was restarted.");
  }

  async #begin(): Promise<Session> {
    const unlock = await this.#takeLock();
    const { state, keys, records, invocations } = this.#contents;
    const database = this.#database;
    return {
      state,
      database,
      now: this.#now(),
      keys: async (ids) => ids.flatMap((id) => keys.get(id) ?? []),
      records: async (addresses) => addresses.flatMap((at) => records.get(recordId(at)) ?? []),
      invocations: async (ids) => ids.flatMap((id) => invocations.get(id) ?? []),
      commit: async (newState, changes, change) => {
        this.#requireDatabase(database);
        this.#contents.state = newState;
        write(this.#contents, changes);
        this.#tell(change);
      },
      end: async () => unlock(),
    };
  }
}

function write(contents: MemoryContents, changes: ChangeSet): void {
  for (const [id, entry] of changes.keys) contents.keys.set(id, entry);
  for (const [id, invocation] of changes.invocations) contents.invocations.set(id, invocation);
  for (const [id, { stored }] of changes.records) {
    if (stored) contents.records.set(id, stored);
    else contents.records.delete(id);
  }
  const kept = contents.outbox.map((entry) => {
    const text = changes.superseded.get(entry.subject ?? "");
    return text ? { ...entry, text } : entry;
  });
  contents.audit.push(...changes.audit);
  contents.outbox = [...kept, ...changes.outbox];
  contents.quarantine = [...contents.quarantine, ...changes.quarantine].slice(-MAX_QUARANTINED);
}

function increment(count: string): string {
  return String(Number(count) + 1);
}

function emptyContents(region: string): MemoryContents {
  const tables = { keys: new Map(), records: new Map(), invocations: new Map() };
  return { state: emptyRegionState(region), ...tables, outbox: [], quarantine: [], audit: [] };
}

function copyOf(contents: MemoryContents): MemoryContents {
  const { keys, records, invocations } = contents;
  const tables = { keys: new Map(keys), records: new Map(records) };
  return { ...contents, ...tables, invocations: new Map(invocations), audit: [...contents.audit] };
}
