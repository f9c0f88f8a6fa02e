/** Where APC's behaviour is documented or has been observed, it gives the expected values. */
import { describe, expect, it } from "vitest";
import { checkReplicaRegions, createKey, destroyKey, restoreKey } from "./index.ts";
import {
  add,
  arnIn,
  DAY_MS,
  deleteIn,
  given,
  KEY_ID,
  NOW,
  offerTo,
  remove,
  start,
  stop,
  when,
} from "./testing/given.ts";
import { A, at, B, C, newKey } from "./testing/sample-key.ts";

const notIn = (state: string) => `Key ${arnIn(A)} not in ${state} state.`;
const WRITES = Object.entries({ start, stop, delete: deleteIn(7), add: add(B), remove: remove(B) });

describe("creating a key", () => {
  const create = ({ exportable = true, ...wanted }) => {
    const facts = { ...newKey(KEY_ID).key.facts, exportable };
    const request = { facts, ownCopy: "own", enabled: true, defaultRegions: [], ...wanted };
    return when(() => createKey(request, at(A, NOW)));
  };

  it("completes at once, with the creating region as primary in epoch 0", () => {
    create({}).thenChange("KeyCreated", {
      status: "CREATE_COMPLETE",
      enabled: true,
      version: { epoch: 0, primary: A, sequence: NOW },
      replicas: [],
      usingDefaultRegions: false,
    });
  });

  it("follows the default regions", () => {
    create({ defaultRegions: [C, B] }).thenChange("KeyCreated", {
      replicas: [B, C],
      usingDefaultRegions: true,
    });
  });

  it("lets requested regions override the defaults", () => {
    create({ defaultRegions: [B], requestedRegions: [C] }).thenChange("KeyCreated", {
      replicas: [C],
      usingDefaultRegions: false,
    });
  });

  it("leaves a key that is not exportable out of the default regions", () => {
    create({ exportable: false, defaultRegions: [B] }).thenChange("KeyCreated", { replicas: [] });
  });

  it("refuses replicas of a key that is not exportable", () => {
    create({ exportable: false, requestedRegions: [B] }).thenRefusal(
      "invalid",
      "Only an exportable key can be replicated.",
    );
  });

  it.each([
    [A, "is the region of this call"],
    [C, "is not a region of this fleet"],
  ])("refuses a replica in %s, which %s", (region, problem) => {
    when(() => checkReplicaRegions([B, region], A, [A, B])).thenRefusal(
      "invalid",
      `Replication region ${region} ${problem}. Valid regions: ${B}.`,
    );
  });
});

describe("starting and stopping", () => {
  it("stops an enabled key, and notes when", () => {
    given().when(stop).thenChange("KeyUsageStopped", { enabled: false, usageChangedAt: NOW });
  });

  it("starts a stopped key, and notes when", () => {
    given(stop).when(start).thenChange("KeyUsageStarted", { enabled: true, usageChangedAt: NOW });
  });

  it("gives a repeated stop a new version, and keeps the time of the first", () => {
    const stopped = given(stop);
    stopped.when(stop).thenChange("KeyUsageStopped", {
      version: { epoch: 0, primary: A, sequence: NOW },
      usageChangedAt: stopped.entry.changedAt,
    });
  });

  it("raises the version even when the clock has gone back, and above a recovery's floor", () => {
    const { entry } = given(stop);
    const sequenceIn = (context) => start(entry, context).key.version.sequence;
    expect(sequenceIn(at(A, 0))).toBe(entry.key.version.sequence + 1);
    expect(sequenceIn({ ...at(A, NOW), sequenceFloor: 2 * NOW })).toBe(2 * NOW);
  });
});

describe("deleting", () => {
  it("disables the key, sets the date, and removes the replicas at once", () => {
    given()
      .when(deleteIn(7))
      .thenChange("KeyDeletionScheduled", {
        status: "DELETE_PENDING",
        enabled: false,
        deleteAt: NOW + 7 * DAY_MS,
        replicas: [],
        retiring: [B, C],
      });
  });

  it.each(WRITES)("refuses to %s while the deletion is pending", (_name, command) => {
    given(deleteIn(7)).when(command).thenRefusal("invalid", notIn("CREATE_COMPLETE"));
  });

  it("restores a key disabled, and without its replicas", () => {
    given(deleteIn(7)).when(restoreKey).thenChange("KeyRestored", {
      status: "CREATE_COMPLETE",
      enabled: false,
      deleteAt: undefined,
      replicas: [],
    });
  });

  it("destroys a pending key, and notes when", () => {
    given(deleteIn(3))
      .when(destroyKey)
      .thenChange("KeyDestroyed", { status: "DELETE_COMPLETE", deleteAt: NOW });
  });

  it("restores or destroys only a pending key", () => {
    given().when(restoreKey).thenRefusal("invalid", notIn("DELETE_PENDING"));
    given().when(destroyKey).thenRefusal("invalid", notIn("DELETE_PENDING"));
    given(deleteIn(3), destroyKey).when(restoreKey).thenRefusal("invalid", notIn("DELETE_PENDING"));
  });
});

describe("replicas", () => {
  it("removes one region and leaves the others", () => {
    given()
      .when(remove(B))
      .thenChange("ReplicationRegionsRemoved", { replicas: [C], retiring: [B] });
  });

  it("adds a region back, and lists none twice", () => {
    given(remove(B))
      .when(add(B, C))
      .thenChange("ReplicationRegionsAdded", { replicas: [B, C], retiring: [] });
  });

  it("refuses to remove a region that has no replica", () => {
    given(remove(B))
      .when(remove(B))
      .thenRefusal("invalid", `Key ${arnIn(A)} has no replica in ${B}.`);
  });

  it.each(WRITES)("refuses to %s in a replica's region", (_name, command) => {
    const advice = `Make the change in its primary region, ${A}.`;
    given()
      .when(command, B)
      .thenRefusal("invalid", `Key ${arnIn(B)} is a read-only replica. ${advice}`);
  });

  it.each(WRITES)("refuses to %s during a handover", (_name, command) => {
    const advice = "Make the change there in a moment.";
    given(offerTo(B))
      .when(command)
      .thenRefusal("conflict", `Key ${arnIn(A)} is being handed to ${B}. ${advice}`);
  });
});
