import {
  type CommandContext,
  type KeyChange,
  type KeyEntry,
  type Mirror,
  mirrorOf,
  newestIn,
  nextSequence,
  type RecordChange,
} from "@keyfleet/domain";
import type { Transaction } from "../transaction.ts";

/** Makes changes in one transaction: a key service for a call, or a replicator for its scan. */
export interface MirrorWriter {
  readonly transaction: Transaction;
  readonly context: CommandContext;
  /** Whether the region mirrors. A key that has a mirror keeps it in any case. */
  readonly mirrors: boolean;
  changeKey(change: KeyChange): Promise<KeyEntry>;
  changeRecord(change: RecordChange): Promise<void>;
}

/** Whether a change of the key's aliases, tags or policy goes into its mirror. */
export function writesMirrorOf({ context, mirrors }: MirrorWriter, entry: KeyEntry): boolean {
  return entry.key.version.primary === context.region && (mirrors || mirrorOf(entry) !== undefined);
}

/** The `at` of a change to that mirror, which must also lie above `after`. */
export function nextAt({ context }: MirrorWriter, mirror: Mirror, after = 0): number {
  return nextSequence(Math.max(newestIn(mirror), after), context.now, context.sequenceFloor);
}

/** A regional record from before would hide the mirror, so it becomes a marked copy of the change. */
export async function supersedeRecord(writer: MirrorWriter, change: RecordChange): Promise<void> {
  if (!(await writer.transaction.record(change.address))?.value) return;
  await writer.changeRecord({ ...change, mirrored: true });
}
