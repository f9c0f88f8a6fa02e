import {
  type AuditEvent,
  type AuditHead,
  type AuditSealer,
  addToCounters,
  type Clock,
  type CommandContext,
  calendarAt,
  candidatesOf,
  catchingUp,
  clockProblem,
  copyOfSummary,
  countersOfKey,
  countersOfRecord,
  type DatabaseMark,
  DUE_AT_ONCE,
  dueTime,
  type EventSigner,
  extendTrail,
  type KeyChange,
  type KeyEntry,
  mergeKeyEvent,
  mirroredAliases,
  mirrorOf,
  nextSequence,
  ownCopyOf,
  type QuarantinedRecord,
  type RecordAddress,
  type RecordChange,
  type RecordEvent,
  type RecoveryState,
  Refusal,
  type RegionState,
  recordId,
  recoveryStateOf,
  requestMirrorScan,
  type Signed,
  type StateUpdate,
  type Summary,
  toggleInDigests,
  withClaim,
} from "@keyfleet/domain";
import { ChangeSet } from "./change-set.ts";
import type { Invocation, Needs, StoredRecord } from "./row-types.ts";

/** The region's data as the transactions before this one left it. */
export interface Snapshot {
  readonly state: RegionState;
  readonly database: DatabaseMark;
  readonly now: number;
  load(needs: Needs): Promise<void>;
  key(keyId: string): KeyEntry | undefined;
  record(id: string): StoredRecord | undefined;
  invocation(id: string): Invocation | undefined;
}

/** One unit of work. It reads its own writes, and keeps the region's summary in step with them. */
export class Transaction {
  readonly changes = new ChangeSet();
  readonly #snapshot: Snapshot;
  /** Replaced, never altered: the old one is kept if the work throws. */
  #state: RegionState;
  #summary: ReturnType<typeof copyOfSummary> | undefined;

  constructor(snapshot: Snapshot) {
    this.#snapshot = snapshot;
    this.#state = snapshot.state;
  }

  get state(): RegionState {
    return this.#state;
  }

  /** Changes the parts of the state that the domain's `region-state/` defines. */
  update(...updates: StateUpdate<RegionState>[]): void {
    for (const update of updates) this.#state = update.applyTo(this.#state);
  }

  get database(): DatabaseMark {
    return this.#snapshot.database;
  }

  get recoveryState(): RecoveryState {
    return recoveryStateOf(this.state, this.database);
  }

  /** By the database's clock. */
  get now(): number {
    return this.#snapshot.now;
  }

  /** For a change made here. Refuses unless the database is current and the process's clock right. */
  commandContext(clock: Clock): CommandContext {
    const { now, state } = this;
    const { region, sequenceFloor } = state;
    if (this.recoveryState !== "ready") throw catchingUp(region);
    const problem = clockProblem(clock, now);
    if (problem) throw new Refusal("unavailable", `${problem} It takes no writes.`);
    return { region, now, calendarNow: calendarAt(clock, now), sequenceFloor };
  }

  async key(keyId: string): Promise<KeyEntry | undefined> {
    await this.#snapshot.load({ keys: [keyId] });
    return this.#loadedKey(keyId);
  }

  async record<Value>(address: RecordAddress<Value>): Promise<StoredRecord<Value> | undefined> {
    await this.#snapshot.load({ records: [address] });
    return this.#loadedRecord(address) as StoredRecord<Value> | undefined;
  }

  async invocation(id: string): Promise<Invocation | undefined> {
    await this.#snapshot.load({ invocations: [id] });
    return this.changes.invocations.get(id) ?? this.#snapshot.invocation(id);
  }

  /** A change made here: seals and signs it, applies the event, and puts it in the outbox. */
  async changeKey({ type, key }: KeyChange, signer: EventSigner, now: number): Promise<KeyEntry> {
    const { region } = this.state;
    const previous = await this.key(key.facts.keyId);
    const ownCopy = previous ? ownCopyOf(previous, region) : key.sealed[region];
    const signed = signer.sign({ type, key: signer.sealForHolders(key, ownCopy) }, now);
    const entry = mergeKeyEvent(previous, signed, now);
    if (entry.text !== signed.text) throw new Error("A new version must be the highest known.");
    this.putKey(entry);
    if (entry.key.mirror) await this.indexAliases(entry, signer);
    if (previous && previous.key.version.primary !== region) this.update(requestMirrorScan());
    this.publish(signed.text, now, key.facts.keyId);
    return entry;
  }

  /** A change made here: seals and signs it, applies the event, and puts it in the outbox. */
  async changeRecord(change: RecordChange, signer: EventSigner, now: number): Promise<void> {
    const { kind, accountId, name } = change.address;
    const { value, keyId, expiresAt, mirrored } = change;
    const previous = await this.record(change.address);
    const sequence = nextSequence(previous?.sequence ?? 0, now, this.state.sequenceFloor);
    const secret = change.secret && signer.sealRecordSecret(change.address, change.secret);
    const record = { kind, accountId, name, sequence, value, keyId, secret, expiresAt, mirrored };
    const signed = signer.sign({ type: change.type, record }, now);
    await this.applyRecordEvent(signed);
    this.publish(signed.text, now, recordId(record));
  }

  async applyRecordEvent({ event, text }: Signed<RecordEvent>): Promise<void> {
    if (event.record.kind === mirroredAliases.kind) return;
    const previous = await this.record(event.record);
    if (previous && previous.sequence >= event.record.sequence) return;
    this.#replaceRecord(event.record, { ...event.record, text });
  }

  /** Call it after storing a key that may have alias claims. */
  async indexAliases(entry: KeyEntry, signer: EventSigner): Promise<void> {
    const { accountId } = entry.key.facts;
    for (const claim of mirrorOf(entry)?.aliases ?? []) {
      const address = mirroredAliases.at(accountId, claim.name);
      const before = (await this.record(address))?.value ?? [];
      const value = withClaim(before, claim, entry, this.state.region);
      if (value === before) continue;
      const record = { ...address, sequence: 0, value, keyId: value.flatMap(candidatesOf)[0] };
      // Signed, since a replicator of the first release would publish it with the other records.
      const { text } = signer.sign({ type: "AliasUpdated", record }, this.now);
      this.#replaceRecord(address, { ...record, text });
    }
  }

  async dropRecord(address: RecordAddress): Promise<void> {
    if (await this.record(address)) this.#replaceRecord(address, undefined);
  }

  /** Stores what the merge rule made of an entry that was read in this transaction. */
  putKey(entry: KeyEntry): void {
    const { keyId } = entry.key.facts;
    const previous = this.#loadedKey(keyId);
    if (entry === previous) return;
    const { region } = this.state;
    const summary = this.#ownSummary();
    const { counters } = summary;
    const digested = ["key", "conflicts", "mergedMirror"] as const;
    if (digested.some((part) => previous?.[part] !== entry[part])) {
      if (previous) toggleInDigests(summary, previous);
      toggleInDigests(summary, entry);
    }
    if (previous) addToCounters(counters, countersOfKey(previous, region), -1);
    addToCounters(counters, countersOfKey(entry, region), 1);
    if (Object.keys(previous?.key.sealed ?? {}).some((holder) => !entry.key.sealed[holder])) {
      this.changes.supersede(keyId, entry.text);
    }
    this.changes.hasDueWork ||= dueTime(entry, region) === DUE_AT_ONCE;
    this.changes.keys.set(keyId, entry);
  }

  publish(text: string, at: number, subject?: string): void {
    const id = this.state.outboxEnd + 1;
    this.#state = { ...this.state, outboxEnd: id };
    this.changes.outbox.push({ id, subject, at, text });
  }

  remember(invocation: Invocation): void {
    this.changes.invocations.set(invocation.id, invocation);
  }

  audit(events: readonly AuditEvent[], sealer: AuditSealer): void {
    if (events.length === 0) return;
    const { region, audit } = this.state;
    const { head, records } = extendTrail({ region, head: audit, sealer }, events);
    this.#state = { ...this.state, audit: head };
    this.changes.audit.push(...records);
  }

  /** After the trail's oldest records were dropped. */
  replaceAuditHead(audit: AuditHead): void {
    this.#state = { ...this.state, audit };
  }

  /** After a recount. */
  replaceSummary({ counters, digests, content }: Summary): void {
    this.#state = { ...this.state, counters, digests, content };
  }

  quarantine(record: QuarantinedRecord): void {
    this.changes.quarantine.push(record);
  }

  #replaceRecord(address: RecordAddress, stored: StoredRecord | undefined): void {
    const previous = this.#loadedRecord(address);
    const { counters } = this.#ownSummary();
    if (previous) addToCounters(counters, countersOfRecord(previous), -1);
    if (stored) addToCounters(counters, countersOfRecord(stored), 1);
    this.changes.records.set(recordId(address), { address, stored });
  }

  #loadedKey(keyId: string): KeyEntry | undefined {
    return this.changes.keys.get(keyId) ?? this.#snapshot.key(keyId);
  }

  #loadedRecord(address: RecordAddress): StoredRecord | undefined {
    const id = recordId(address);
    const changed = this.changes.records.get(id);
    return changed ? changed.stored : this.#snapshot.record(id);
  }

  #ownSummary() {
    if (this.#summary?.counters !== this.state.counters) {
      this.#summary = copyOfSummary(this.state);
      this.#state = { ...this.state, ...this.#summary };
    }
    return this.#summary;
  }
}
