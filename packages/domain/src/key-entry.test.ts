/** A replica's status, as GetKey shows it on the primary region key. */
import { expect, it } from "vitest";
import { awaitedRegions, replicaStatus, visibleStatus } from "./index.ts";
import { deleteIn, forceIn, given, remove, stop } from "./testing/given.ts";
import { A, B, C } from "./testing/sample-key.ts";

const statusOfB = ({ entry }) => replicaStatus(entry, B);

it("is IN_PROGRESS until the replica acknowledges, and then SYNCHRONIZED", () => {
  expect(statusOfB(given())).toEqual({ status: "IN_PROGRESS" });
  expect(statusOfB(given().acknowledgedBy(C))).toEqual({ status: "IN_PROGRESS" });
  expect(statusOfB(given().acknowledgedBy(B))).toEqual({ status: "SYNCHRONIZED" });
  expect(awaitedRegions(given().acknowledgedBy(B).entry)).toEqual([C]);
});

it("is IN_PROGRESS again after each change", () => {
  expect(statusOfB(given().acknowledgedBy(B).and(stop))).toEqual({ status: "IN_PROGRESS" });
});

it.each([
  ["an earlier version", given()],
  ["a version that the primary does not have", given(stop, stop)],
  ["another term", given(forceIn(C))],
])("is not SYNCHRONIZED by an acknowledgement of %s", (_name, { entry }) => {
  const { version } = entry.key;
  expect(statusOfB(given(stop).acknowledgedBy(B, { version }))).toEqual({ status: "IN_PROGRESS" });
});

it("is FAILED, with the reason, until the replica has opened its copy", () => {
  const failed = given().acknowledgedBy(B, { failure: "Wrong root key" });
  expect(statusOfB(failed)).toEqual({ status: "FAILED", reason: "Wrong root key" });
  expect(statusOfB(failed.acknowledgedBy(B))).toEqual({ status: "SYNCHRONIZED" });
});

it("is DELETE_IN_PROGRESS for a removed region, and vanishes once that acknowledges", () => {
  expect(statusOfB(given(remove(B)))).toEqual({ status: "DELETE_IN_PROGRESS" });
  expect(statusOfB(given(remove(B), stop))).toEqual({ status: "DELETE_IN_PROGRESS" });
  expect(statusOfB(given(remove(B)).acknowledgedBy(B))).toBeUndefined();
});

it("shows a key that awaits deletion only in its primary region", () => {
  const visibleIn = ({ entry }) => [A, B].map((region) => visibleStatus(entry, region));
  expect(visibleIn(given())).toEqual(["CREATE_COMPLETE", "CREATE_COMPLETE"]);
  expect(visibleIn(given(deleteIn(7)))).toEqual(["DELETE_PENDING", undefined]);
});
