import { readFileSync } from "node:fs";
import { relative } from "node:path";
import { expect, it } from "vitest";
import { ROOT, sourceFiles } from "../../../../scripts/sources.mjs";
import * as domain from "../index.ts";

const database = { id: "one", boot: "first" };

/** For each part: its fields, and an example of each of its updates. */
const PARTS = {
  announcements: [
    ["announcements", "announcementCount", "announcedAllAt", "wholeFrom", "adopted"],
    [
      domain.queueAnnouncement({}),
      domain.finishAnnouncement(1),
      domain.setAnnouncedAllAt(1),
      domain.markTopicWhole(1, []),
      domain.markTopicIncomplete(),
    ],
  ],
  lease: [["lease"], [domain.setLease({ holder: "one", until: 1 })]],
  links: [
    ["links", "relayError"],
    [domain.updateLink("topic", {}), domain.setRelayError("Away")],
  ],
  mirroring: [
    ["mirrorScans"],
    [domain.setMirroring(true), domain.requestMirrorScan(), domain.finishMirrorScan(1)],
  ],
  recovery: [
    ["caughtUpOn", "replay", "unvouched", "missing", "sequenceFloor"],
    [
      domain.setReplay({ from: 0, whole: true }),
      domain.markCaughtUp(database),
      domain.markReplaced(),
      domain.setUnvouched(["peer"]),
      domain.setMissing(["Keys"]),
      domain.raiseSequenceFloor(1),
      domain.inheritRecovery(1, database),
    ],
  ],
  sealing: [["sealedFor"], [domain.markSealedFor("identities")]],
};

it.each(Object.keys(PARTS))(
  "changes the fields of the %s part and no other, known or not",
  (part) => {
    const [fields, updates] = PARTS[part];
    const changed = new Set<string>();
    let state = Object.freeze({ ...domain.emptyRegionState("us-east-1"), ofLaterRelease: {} });
    for (const update of updates) {
      const next = Object.freeze(update.applyTo(state));
      for (const name in { ...state, ...next }) if (next[name] !== state[name]) changed.add(name);
      state = next;
    }
    expect(changed).toEqual(new Set(fields));
  },
);

it("gives the same state back for an announcement that is waiting already", () => {
  const update = domain.queueAnnouncement({ primary: "us-east-2" });
  const state = update.applyTo(update.applyTo(domain.emptyRegionState("us-east-1")));
  expect(state.announcements).toHaveLength(2);
  expect(update.applyTo(state)).toBe(state);
});

it("lets only the file of a part make an update", () => {
  expect(domain).not.toHaveProperty("StateUpdate");
  const makers = sourceFiles()
    .filter((file) => /^import \{ StateUpdate \}/m.test(readFileSync(file, "utf8")))
    .map((file) => relative(ROOT, file));
  const owners = Object.keys(PARTS).map((part) => `packages/domain/src/region-state/${part}.ts`);
  expect(makers.sort()).toEqual(owners);
});
