/** No single clock, old backup or silent peer may destroy material. All is seen from region A. */
import { describe, expect, it } from "vitest";
import { confirmedByPeersAt, emptyRegionState, hasCaughtUpWith, runOf } from "./index.ts";
import { NOW } from "./testing/given.ts";
import { A, B, C } from "./testing/sample-key.ts";

const SILENCE_MS = 4_000;
const database = { id: "one", boot: "first" };

function givenLinks(links) {
  return { state: { ...emptyRegionState(A), links }, database, now: NOW };
}

/** The link to a peer that has just agreed with A, unless the arguments say otherwise. */
function peer({ heard = {}, link = {}, ...heartbeat } = {}) {
  const ofA = { at: NOW, agreed: runOf(database), ...heard };
  const whole = { at: NOW, run: "theirs", digests: {}, heard: { [A]: ofA }, ...heartbeat };
  return { cursor: "somewhere", heardAt: NOW, heartbeat: whole, ...link };
}

describe("the time that the peers confirm", () => {
  const withC = (link) =>
    confirmedByPeersAt(givenLinks({ [B]: peer(), [C]: link }), [B, C], SILENCE_MS);

  it("is that of the slowest clock", () => {
    expect(withC(peer())).toBe(NOW);
    expect(withC(peer({ at: NOW - 500 }))).toBe(NOW - 500);
    expect(withC(peer({ at: NOW + 500 }))).toBe(NOW);
  });

  it("is no later than the last of our heartbeats that a peer has read", () => {
    expect(withC(peer({ heard: { at: NOW - 900 } }))).toBe(NOW - 900);
  });

  it.each([
    ["has never been heard", undefined],
    ["is silent", peer({ link: { heardAt: NOW - SILENCE_MS - 1 } })],
    ["has a topic that cannot be read", peer({ link: { error: "No broker" } })],
    ["is recovering", peer({ recovery: "attempt" })],
    ["disagrees about our keys", peer({ heard: { agreed: undefined } })],
    [
      "agreed before our database restarted",
      peer({ heard: { agreed: runOf({ ...database, boot: "earlier" }) } }),
    ],
    [
      "runs the first release, and has other digests",
      peer({ run: undefined, digests: { [A]: "f" } }),
    ],
  ])("is none while one peer %s", (_name, link) => {
    expect(withC(link)).toBe(-Infinity);
  });

  it("counts a peer of the first release by its digests", () => {
    expect(withC(peer({ run: undefined, heard: { agreed: undefined } }))).toBe(NOW);
  });

  it("sets no limit in a fleet of one region", () => {
    expect(confirmedByPeersAt(givenLinks({}), [], SILENCE_MS)).toBe(Infinity);
  });
});

describe("a restored database that has read a peer's topic", () => {
  const [differs, silent, missed] = [{ [B]: "f" }, { heardAt: 0 }, { missed: true }];
  const hasCaughtUp = (link) => hasCaughtUpWith(givenLinks({ [B]: link }), B, SILENCE_MS);

  it.each([
    ["the digests match", peer()],
    ["the peer is silent, and its topic had no gap", peer({ digests: differs, link: silent })],
    ["the topic had a gap, and the digests match since", peer({ link: missed })],
  ])("has caught up if %s", (_name, link) => {
    expect(hasCaughtUp(link)).toBe(true);
  });

  it.each([
    ["the topic was empty", undefined],
    ["the digests differ", peer({ digests: differs })],
    ["the peer is silent after a gap", peer({ digests: differs, link: { ...silent, ...missed } })],
    ["after a gap, the peer is recovering itself", peer({ recovery: "attempt", link: missed })],
    ["after a gap, the peer doubts its own keys", peer({ unvouched: [B], link: missed })],
  ])("has not caught up if %s", (_name, link) => {
    expect(hasCaughtUp(link)).toBe(false);
  });
});
