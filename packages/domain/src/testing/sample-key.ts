/** Keys and events without any cryptography, for testing the rules and the stores. */

import { createKey, type EventSigner, holdersOf, mergeKeyEvent } from "../index.ts";
import { SecretBytes } from "../secret-bytes.ts";

export const [A, B, C] = ["us-east-1", "us-east-2", "us-west-2"];
export const ACCOUNT = "111122223333";

export const at = (region: string, now: number) => ({ region, now, calendarNow: now });

export function plainSigner(region: string): EventSigner {
  return {
    sign(body, now) {
      const event = { format: 1, region, at: now, ...body };
      return { event, text: `unsigned\n${JSON.stringify(event)}` };
    },
    sealForHolders(key) {
      const copies = holdersOf(key).map((holder) => [holder, `identity.sealed-for-${holder}`]);
      return { ...key, sealed: Object.fromEntries(copies) };
    },
    sealRecordSecret: () => "identity.secret",
    openRecordSecret: () => new SecretBytes(Buffer.alloc(0)),
  };
}

export function newKey(keyId: string, replicas = [B, C], accountId = ACCOUNT) {
  const usage = "TR31_D0_SYMMETRIC_DATA_ENCRYPTION_KEY";
  const facts = {
    ...{ accountId, keyId, exportable: true, createdAt: 1, createdIn: A },
    attributes: {
      usage,
      keyClass: "SYMMETRIC_KEY",
      algorithm: "AES_256",
      modes: ["NoRestrictions"],
    },
    ...{ checkValue: "ABCDEF", checkValueAlgorithm: "CMAC", origin: "EXTERNAL" },
    ...{ materialDigest: "digest", holderKey: "holder" },
  };
  const wanted = { facts, ownCopy: "identity.own", enabled: true, defaultRegions: [] };
  return createKey({ ...wanted, requestedRegions: replicas }, at(A, 1));
}

/** What the change's primary would publish, and the entry that it would then have. */
export function commit(entry, { type, key }, now: number) {
  const signer = plainSigner(key.version.primary);
  const signed = signer.sign({ type, key: signer.sealForHolders(key, undefined) }, now);
  return { signed, entry: mergeKeyEvent(entry, signed, now) };
}
