import { z } from "zod";
import { keyAttributes } from "./key-attributes.ts";
import { mirror } from "./mirror/mirror.ts";
import { type KeyVersion, keyVersion, regionName, sameTerm, wholeNumber } from "./version.ts";

export const keyId = z.string().regex(/^[0-9a-zA-Z]{16,64}$/);
export const accountId = z.string().regex(/^[0-9]{12}$/);

/** The changes that callers ask for, which a forced promotion can turn into conflicts. */
export const writeType = z.enum([
  "KeyUsageStarted",
  "KeyUsageStopped",
  "KeyDeletionScheduled",
  "KeyRestored",
  "KeyDestroyed",
  "ReplicationRegionsAdded",
  "ReplicationRegionsRemoved",
]);
export type WriteType = z.infer<typeof writeType>;

const keyFacts = z.object({
  accountId,
  keyId,
  attributes: keyAttributes,
  exportable: z.boolean(),
  checkValue: z.string(),
  checkValueAlgorithm: z.string(),
  origin: z.enum(["AWS_PAYMENT_CRYPTOGRAPHY", "EXTERNAL"]),
  deriveKeyUsage: z.string().optional(),
  /** What an import brought along, such as TR-31 optional blocks. */
  details: z.record(z.string(), z.string()).optional(),
  createdAt: wholeNumber,
  createdIn: regionName,
  /** A salted hash, by which every holder knows that it has the same material. */
  materialDigest: z.string(),
  /** The public half of a signing key that only those who can open the material have. */
  holderKey: z.string(),
});

/** What never changes about a key. */
export type KeyFacts = z.infer<typeof keyFacts>;

export const keyState = z.object({
  facts: keyFacts,
  version: keyVersion,
  status: z.enum(["CREATE_COMPLETE", "DELETE_PENDING", "DELETE_COMPLETE"]),
  enabled: z.boolean(),
  usageChangedAt: wholeNumber.optional(),
  /** The overtaken stop for which the primary stopped the key by itself. */
  stoppedFor: keyVersion.optional(),
  /** When the key is due to be destroyed, or was. */
  deleteAt: wholeNumber.optional(),
  replicas: z.array(regionName),
  /** Former replica regions that have yet to confirm that their copy is gone. */
  retiring: z.array(regionName),
  /** Regions whose replica was taken out because they retired. One that returns gets it back. */
  retired: z.array(regionName).optional(),
  usingDefaultRegions: z.boolean(),
  /** The target of a planned promotion that is under way. The key takes no writes meanwhile. */
  successor: regionName.optional(),
  /** The last version of each earlier term that this state descends from, oldest first. */
  lineage: z.array(keyVersion),
  /** The promotion proof: the term, signed with the holder key, which needs the material. */
  mandate: z.string().optional(),
  /** The latest write of each type that went into this state. */
  writes: z.partialRecord(writeType, z.object({ version: keyVersion, at: wholeNumber })),
  /** The material, sealed separately to each region that should hold it. */
  sealed: z.record(regionName, z.string()),
  mirror: mirror.optional(),
});

/** The whole state of a key, as each of its events carries it. */
export type KeyState = z.infer<typeof keyState>;
export type KeyStatus = KeyState["status"];

export const MAX_LINEAGE_LENGTH = 64;

/** The regions that should have the key's material. */
export function holdersOf(key: KeyState): string[] {
  return key.status === "DELETE_COMPLETE" ? [] : [key.version.primary, ...key.replicas];
}

/** The regions that the primary expects to acknowledge each version. */
export function followersOf(key: KeyState): string[] {
  return [...key.replicas, ...key.retiring];
}

/** Whether the version is an ancestor of the state, and not on a fork. */
export function descendsFrom(key: KeyState, version: KeyVersion): boolean {
  const term = [...key.lineage, key.version].find((last) => sameTerm(last, version));
  if (term) return version.sequence <= term.sequence;
  const forgottenBelow = key.lineage.length === MAX_LINEAGE_LENGTH ? key.lineage[0]?.epoch : 0;
  return version.epoch < (forgottenBelow ?? 0);
}

/** The facts in one canonical text. Sealed material is bound to it, so it must never change. */
export function factsText(facts: KeyFacts): string {
  const { usage, keyClass, algorithm, modes } = facts.attributes;
  const details = Object.entries(facts.details ?? {}).sort(([a], [b]) => (a < b ? -1 : 1));
  return JSON.stringify([
    [facts.accountId, facts.keyId, facts.createdIn, facts.createdAt, facts.origin],
    [usage, keyClass, algorithm, modes, facts.exportable, facts.deriveKeyUsage ?? null, details],
    [facts.checkValue, facts.checkValueAlgorithm, facts.materialDigest, facts.holderKey],
  ]);
}

/** Sealed text starts with the id of the identity that can open it. */
export function recipientOf(sealed: string): string {
  return sealed.slice(0, sealed.indexOf("."));
}
