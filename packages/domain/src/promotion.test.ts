import { describe, expect, it } from "vitest";
import { destroyKey, forcePromotion, restoreKey } from "./index.ts";
import {
  DAY_MS,
  deleteIn,
  dueBy,
  forceIn,
  given,
  NOW,
  offerTo,
  remove,
  start,
  stop,
} from "./testing/given.ts";
import { A, B, C } from "./testing/sample-key.ts";

const dueNow = dueBy(NOW);

describe("a planned promotion", () => {
  it("begins with an offer, in the same epoch", () => {
    given()
      .when(offerTo(B))
      .thenChange("HandoverOffered", {
        successor: B,
        version: { epoch: 0, primary: A, sequence: NOW },
      });
  });

  it("is accepted by the successor in the next epoch, with the old primary as a replica", () => {
    given(offerTo(B))
      .when(dueNow, B)
      .thenChange("HandoverAccepted", {
        version: { epoch: 1, primary: B, sequence: NOW },
        replicas: [A, C],
        successor: undefined,
      });
  });

  it.each([A, C])("is not accepted by %s", (region) => {
    given(offerTo(B)).when(dueNow, region).thenNothing();
  });

  it("is not accepted by a successor that cannot open its copy", () => {
    const failed = (entry, context) => dueNow({ ...entry, failure: "Wrong root key" }, context);
    given(offerTo(B)).when(failed, B).thenNothing();
  });

  it("makes no conflict", () => {
    const offered = given(stop, start, remove(C), offerTo(B));
    const { entry } = offered.hearing(offered.and(forceIn(B)));
    expect([entry.key.version.primary, entry.conflicts]).toEqual([B, []]);
  });
});

describe("a forced promotion", () => {
  it("starts the next epoch from the state that the replica has", () => {
    const stopped = given(stop);
    stopped.when(forcePromotion, C).thenChange("PromotionForced", {
      version: { epoch: 1, primary: C, sequence: NOW },
      replicas: [A, B],
      enabled: false,
      lineage: [stopped.entry.key.version],
    });
  });

  it("counts as planned in the region that the key was offered to", () => {
    given(offerTo(B)).when(forcePromotion, B).thenChange("HandoverAccepted");
    given(offerTo(B))
      .when(forcePromotion, C)
      .thenChange("PromotionForced", { successor: undefined });
  });

  it("leaves one primary when two regions promote themselves", () => {
    const [inB, inC] = [given(forceIn(B)), given(forceIn(C))];
    expect(inB.hearing(inC).entry.key).toEqual(inC.hearing(inB).entry.key);
  });
});

describe("a change that falls due", () => {
  const pending = given(deleteIn(3));
  const deadline = pending.entry.changedAt + 3 * DAY_MS;

  it("is none for a key in use, however late it gets", () => {
    given().when(dueBy(Infinity)).thenNothing();
  });

  it("destroys a key at its witnessed deadline, and no earlier", () => {
    pending.when(dueBy(deadline - 1)).thenNothing();
    pending.when(dueBy(deadline)).thenChange("KeyDestroyed", { status: "DELETE_COMPLETE" });
  });

  it("destroys nothing outside the primary's region, or after a restore", () => {
    pending.when(dueBy(Infinity), B).thenNothing();
    pending.and(restoreKey).when(dueBy(Infinity)).thenNothing();
  });

  it("takes a key over when an outdated primary has destroyed it", () => {
    const inB = given(stop, start, stop, start).hearing(
      given(forceIn(C), deleteIn(3), destroyKey),
      B,
    );
    inB.when(dueNow, B).thenChange("PromotionForced", {
      status: "CREATE_COMPLETE",
      version: { epoch: 2, primary: B, sequence: NOW },
    });
  });

  it("gives a new version to a key whose version stands for two writes", () => {
    given(stop).hearing(given(start)).when(dueNow).thenChange("KeyResealed", { enabled: false });
  });
});
