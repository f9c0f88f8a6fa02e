/** Signing and sealing without cryptography, which the rules never look into. */
import {
  createKey,
  EVENT_FORMAT,
  holdersOf,
  type KeyChange,
  type KeyEvent,
  type KeyFacts,
  type Signed,
} from "@keyfleet/domain";
import { REGIONS } from "./model.ts";

/**
 * The clock was this far ahead at creation only. Sequences therefore run ahead of the clock, and a
 * restored primary without a sequence floor reuses them.
 */
const CREATED_AT = 14 * 60_000;

const FACTS: KeyFacts = {
  accountId: "111122223333",
  keyId: "k".repeat(16),
  attributes: {
    usage: "TR31_D0_SYMMETRIC_DATA_ENCRYPTION_KEY",
    keyClass: "SYMMETRIC_KEY",
    algorithm: "AES_256",
    modes: ["NoRestrictions"],
  },
  exportable: true,
  checkValue: "ABCDEF",
  checkValueAlgorithm: "CMAC",
  origin: "EXTERNAL",
  createdAt: CREATED_AT,
  createdIn: REGIONS[0],
  materialDigest: "digest",
  holderKey: "holder",
};

export function signPlainly({ type, key }: KeyChange, region: string, at: number) {
  const sealed = Object.fromEntries(holdersOf(key).map((holder) => [holder, "identity.copy"]));
  const event: KeyEvent = { format: EVENT_FORMAT, region, at, type, key: { ...key, sealed } };
  return { event, text: `unsigned\n${JSON.stringify(event)}` };
}

export function creation(): Signed<KeyEvent> {
  const [region, ...requestedRegions] = REGIONS;
  const newKey = { facts: FACTS, ownCopy: "identity.copy", enabled: true, defaultRegions: [] };
  const context = { region, now: CREATED_AT, calendarNow: CREATED_AT };
  return signPlainly(createKey({ ...newKey, requestedRegions }, context), region, CREATED_AT);
}
