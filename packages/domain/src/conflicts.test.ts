/** When in doubt, a key is stopped and kept. In each test A writes on, unaware that B is promoted. */
import { expect, it } from "vitest";
import { isDeletionDisputed, isEnabled, restoreKey } from "./index.ts";
import { deleteIn, dueBy, forceIn, given, NOW, remove, start, stop } from "./testing/given.ts";
import { A, B, C } from "./testing/sample-key.ts";

const promoted = given(forceIn(B));
const dueNow = dueBy(NOW);

it("lists a write that the promotion overtook, in both regions", () => {
  const inA = given(remove(C));
  for (const { entry } of [promoted.hearing(inA), inA.hearing(promoted)]) {
    expect(entry.key).toEqual(promoted.entry.key);
    expect(entry.conflicts).toMatchObject([
      { write: "ReplicationRegionsRemoved", version: { primary: A }, resolved: false },
    ]);
    expect(isEnabled(entry)).toBe(true);
  }
});

it("lists no write that the promoted region had seen", () => {
  expect(given(stop, forceIn(B)).hearing(given(stop)).entry.conflicts).toEqual([]);
});

it.each([
  ["stop", stop],
  ["deletion", deleteIn(7)],
])(
  "obeys an overtaken %s at once, and has the new primary stop and keep the key",
  (_name, write) => {
    const inA = given(write);
    expect(isEnabled(inA.hearing(promoted).entry)).toBe(false);
    expect(isEnabled(promoted.hearing(inA).entry)).toBe(false);
    promoted
      .hearing(inA)
      .when(dueNow)
      .thenChange("KeyStoppedByConflict", { enabled: false, status: "CREATE_COMPLETE" });
  },
);

it("ignores an overtaken stop that a later start on its own side lifted", () => {
  const inB = promoted.hearing(given(stop, start));
  expect(isEnabled(inB.entry)).toBe(true);
  inB.when(dueNow).thenNothing();
});

it("lets a start after the promotion lift an overtaken stop", () => {
  expect(isEnabled(promoted.and(start).hearing(given(stop)).entry)).toBe(true);
});

it("does not let a start before the stop lift it", () => {
  expect(isEnabled(given(start, forceIn(B)).hearing(given(start, stop)).entry)).toBe(false);
});

it("starts the key again on hearing of the start that followed the stop", () => {
  const stopped = promoted.hearing(given(stop)).and(dueNow);
  stopped.hearing(given(stop, start)).when(dueNow).thenChange("KeyUsageStarted", { enabled: true });
});

it("lets no overtaken start lift a stop that was asked of the new primary", () => {
  const inB = promoted.and(stop).hearing(given(stop, start));
  expect(isEnabled(inB.entry)).toBe(false);
  inB.when(dueNow).thenNothing();
});

it("keeps a key past its deadline while an overtaken restore disputes the deletion", () => {
  const pending = given(deleteIn(3));
  const inB = pending.and(forceIn(B));
  inB.when(dueBy(Infinity)).thenChange("KeyDestroyed");
  const disputed = inB.hearing(pending.and(restoreKey));
  expect(isDeletionDisputed(disputed.entry)).toBe(true);
  disputed.when(dueBy(Infinity)).thenNothing();
});
