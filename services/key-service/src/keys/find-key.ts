import { ResourceNotFoundException } from "@keyfleet/aws-protocol";
import { type KeyEntry, visibleStatus } from "@keyfleet/domain";
import type { Call } from "../call.ts";
import { type RecordReader, resolveKey } from "./resolve.ts";

/** The store, or a transaction on it. */
export interface KeyReader extends RecordReader {
  key(keyId: string): Promise<KeyEntry | undefined>;
}

/** A key of this region as the database has it now, in whatever state. */
export async function findKey(
  call: Call,
  identifier: string,
  reader: KeyReader = call.region.store,
): Promise<KeyEntry> {
  const { accountId, keyId, absent } = resolveKey(call, identifier);
  if (absent) throw new ResourceNotFoundException(identifier);
  const entry = await reader.key(keyId);
  if (entry) call.region.cache.noteShown(entry);
  if (entry?.key.facts.accountId !== accountId || !visibleStatus(entry, call.region.name)) {
    throw new ResourceNotFoundException(identifier);
  }
  return entry;
}
