import type { AuditRecord, KeyEntry, QuarantinedRecord, RecordAddress } from "@keyfleet/domain";
import type { Invocation, OutboxEntry, StoredRecord } from "./row-types.ts";

/** Writes that wait for their commit. */
export class ChangeSet {
  readonly keys = new Map<string, KeyEntry>();
  /** Without `stored`, the record is dropped. */
  readonly records = new Map<string, { address: RecordAddress; stored?: StoredRecord }>();
  readonly invocations = new Map<string, Invocation>();
  readonly outbox: OutboxEntry[] = [];
  /** By key id: the event to put in place of unpublished ones that hold withdrawn key material. */
  readonly superseded = new Map<string, string>();
  readonly quarantine: QuarantinedRecord[] = [];
  readonly audit: AuditRecord[] = [];
  hasDueWork = false;

  supersede(keyId: string, text: string): void {
    this.superseded.set(keyId, text);
    for (const entry of this.outbox) if (entry.subject === keyId) entry.text = text;
  }

  absorb(later: ChangeSet): void {
    for (const [keyId, text] of later.superseded) this.supersede(keyId, text);
    for (const [id, entry] of later.keys) this.keys.set(id, entry);
    for (const [id, change] of later.records) this.records.set(id, change);
    for (const [id, invocation] of later.invocations) this.invocations.set(id, invocation);
    this.outbox.push(...later.outbox);
    this.quarantine.push(...later.quarantine);
    this.audit.push(...later.audit);
    this.hasDueWork ||= later.hasDueWork;
  }
}
