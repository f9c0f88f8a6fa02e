/** Tests of the rules read: given these changes to a key, when a command, then a change or refusal. */
import { expect } from "vitest";
import * as domain from "../index.ts";
import { ACCOUNT, at, commit, newKey } from "./sample-key.ts";

export const KEY_ID = "a".repeat(16);
export const DAY_MS = 86_400_000;
/** When the command under test runs. The given changes come before it, a millisecond apart. */
export const NOW = 1_000_000;

export const arnIn = (region: string) =>
  `arn:aws:payment-cryptography:${region}:${ACCOUNT}:key/${KEY_ID}`;

export const start = (entry, context) => domain.setUsage(entry, true, context);
export const stop = (entry, context) => domain.setUsage(entry, false, context);
export const deleteIn = (days) => (entry, context) => domain.scheduleDeletion(entry, days, context);
export const add =
  (...regions) =>
  (entry, context) =>
    domain.addReplicas(entry, regions, context);
export const remove =
  (...regions) =>
  (entry, context) =>
    domain.removeReplicas(entry, regions, context);
export const offerTo = (region) => (entry, context) => domain.offerHandover(entry, region, context);
export const forceIn =
  (region) =>
  (entry, { now }) =>
    domain.forcePromotion(entry, at(region, now));
export const dueBy = (witnessed) => (entry, context) => domain.dueChange(entry, context, witnessed);

/** A key made in A, with replicas in B and C, after its primary of the moment ran these commands. */
export function given(...commands) {
  return new KeyHistory(commit(undefined, newKey(KEY_ID), 1)).and(...commands);
}

class KeyHistory {
  constructor({ entry, signed }) {
    Object.assign(this, { entry, signed });
  }

  /** A longer history. This one stays as it is, so two calls make a fork. */
  and(...commands): KeyHistory {
    return commands.reduce((history, command) => {
      const { entry } = history;
      const now = entry.changedAt + 1;
      return new KeyHistory(commit(entry, command(entry, at(entry.key.version.primary, now)), now));
    }, this);
  }

  /** After the latest event of another history has arrived, in `region`. */
  hearing({ signed }, region = this.entry.key.version.primary): KeyHistory {
    const entry = domain.mergeKeyEvent(this.entry, signed, this.entry.changedAt + 1, region);
    return new KeyHistory({ entry, signed: entry.text === signed.text ? signed : this.signed });
  }

  acknowledgedBy(follower: string, ack = {}): KeyHistory {
    const whole = { keyId: KEY_ID, version: this.entry.key.version, ...ack };
    return new KeyHistory({
      ...this,
      entry: domain.mergeAcknowledgement(this.entry, follower, whole),
    });
  }

  when(command, region = this.entry.key.version.primary) {
    return when(() => command(this.entry, at(region, NOW)));
  }
}

export function when(decide) {
  return {
    thenChange(type: string, key: object = {}): void {
      const change = decide();
      expect(change).toMatchObject({ type });
      // A field that is expected to be undefined may also be absent.
      const fields = Object.keys(key).map((name) => [name, change.key[name]]);
      expect(Object.fromEntries(fields)).toEqual(key);
    },
    thenNothing: () => expect(decide()).toBeUndefined(),
    thenRefusal(code: string, message: string): void {
      expect(decide).toThrow(expect.objectContaining({ name: "Refusal", code, message }));
    },
  };
}
