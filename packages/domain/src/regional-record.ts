/** Aliases, tags, settings and the like: state that stays in its region, yet can be rebuilt. */

import { z } from "zod";
import { accountId, keyId } from "./key.ts";
import type { SecretBytes } from "./secret-bytes.ts";
import { wholeNumber } from "./version.ts";

export const recordEventType = z.enum([
  "AliasCreated",
  "AliasUpdated",
  "AliasDeleted",
  "TagsChanged",
  "DefaultRegionsChanged",
  "AuthorityCreated",
  "CertificateIssued",
  "TokenIssued",
  "PolicyChanged",
  "ApprovalTeamChanged",
  "ApprovalRequested",
  "ApprovalChanged",
  "RecordResealed",
]);

export const regionalRecord = z.object({
  kind: z.string(),
  accountId,
  name: z.string(),
  /** The higher one wins. */
  sequence: wholeNumber,
  /** Null once deleted. The record stays, so that a late event cannot bring the value back. */
  value: z.unknown(),
  /** The key that the record is about, to find it by. */
  keyId: keyId.optional(),
  /** Sealed to the region itself. */
  secret: z.string().optional(),
  /** The record is dropped without trace after this time. */
  expiresAt: wholeNumber.optional(),
  /** The value went into the key's mirror, which counts instead. The first release reads this copy. */
  mirrored: z.literal(true).optional(),
});

export type RegionalRecord<Value = unknown> = Omit<z.infer<typeof regionalRecord>, "value"> & {
  value: Value | null;
};

export interface RecordAddress<Value = unknown> {
  kind: string;
  accountId: string;
  name: string;
  /** Never set: it only carries the type of the value. */
  valueType?: Value;
}

export function recordKind<Value>(kind: string) {
  const at = (accountId: string, name: string): RecordAddress<Value> => ({ kind, accountId, name });
  return { kind, at };
}

export function recordId({ kind, accountId, name }: RecordAddress): string {
  return `${kind}/${accountId}/${name}`;
}

/** What a command wants a record to become. */
export interface RecordChange<Value = unknown> {
  type: z.infer<typeof recordEventType>;
  address: RecordAddress<Value>;
  value: Value | null;
  keyId?: string;
  secret?: SecretBytes;
  expiresAt?: number;
  mirrored?: true;
}
