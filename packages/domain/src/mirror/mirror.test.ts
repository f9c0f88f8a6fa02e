import { describe, expect, it } from "vitest";
import * as domain from "../index.ts";
import { add, deleteIn, dueBy, forceIn, given, remove, stop } from "../testing/given.ts";
import { alias, policy, tag } from "../testing/mirror-commands.ts";
import { A, B, C } from "../testing/sample-key.ts";

const tagsIn = ({ entry }, own?) => domain.tagsOf(domain.mirrorOf(entry), own);
const policyIn = ({ entry }) => domain.policyOf(domain.mirrorOf(entry), undefined);
const team = (Value: string) => ({ Key: "team", Value });

function digestOf({ entry }) {
  const summary = domain.copyOfSummary({ digests: {}, counters: {} });
  domain.toggleInDigests(summary, entry);
  return summary.content.digests;
}

describe("tags", () => {
  it("lays a region's own over the mirrored ones, but not its copy of those", () => {
    const key = given(tag("team", "issuing"));
    expect(tagsIn(key, { value: [team("own")] })).toEqual([team("own")]);
    expect(tagsIn(key, { value: [team("old")], mirrored: true })).toEqual([team("issuing")]);
  });

  it("does not let an old event bring a removed one back", () => {
    const tagged = given(tag("team", "issuing"));
    expect(tagsIn(tagged.and(tag("team", null)).hearing(tagged))).toEqual([]);
  });

  it("go with the policy when the key is destroyed, while the claims stay", () => {
    const { entry } = given(
      tag("team", "a"),
      policy("deny"),
      alias(),
      deleteIn(3),
      dueBy(Infinity),
    );
    expect(entry.key.mirror).toMatchObject({
      tags: [],
      policy: undefined,
      aliases: [{ origin: A }],
    });
  });
});

describe("a forced promotion", () => {
  const common = given(tag("team", "issuing"));
  const deposed = common.and(stop, stop, policy("deny"));
  const promoted = common.and(forceIn(B), tag("site", "west"));

  it("keeps the changes of both sides", () => {
    for (const side of [promoted.hearing(deposed), deposed.hearing(promoted)]) {
      expect(policyIn(side)).toBe("deny");
      expect(tagsIn(side)).toEqual([{ Key: "site", Value: "west" }, team("issuing")]);
    }
  });

  it("has the new primary publish what it merged, which ends the merge elsewhere", () => {
    const overtaken = common.and(policy("deny"));
    const published = promoted.hearing(overtaken).and(dueBy(0));
    expect(published.entry.key.mirror.policy.text).toBe("deny");
    const { entry } = overtaken.hearing(promoted).hearing(published, A);
    expect([entry.mergedMirror, entry.overtaken]).toEqual([undefined, undefined]);
  });

  it("shows in the digest until the primary has the overtaken change", () => {
    const overtaken = common.and(policy("deny"));
    const later = promoted.and(tag("site", "east"));
    const follower = overtaken.hearing(promoted).hearing(later, A);
    expect(digestOf(follower)).not.toEqual(digestOf(later));
    expect(follower.entry.overtaken).toEqual([overtaken.entry.text]);
  });

  it("prefers a policy to its removal under the same stamp", () => {
    const mirror = (text) => ({ ...domain.EMPTY_MIRROR, policy: { text, at: 5 } });
    expect(domain.mergeMirrors(mirror(null), mirror("deny")).policy.text).toBe("deny");
    expect(domain.mergeMirrors(mirror("deny"), mirror(null)).policy.text).toBe("deny");
  });
});

describe("the alias index of a region that is rebuilt", () => {
  const OLD = "o".repeat(16);
  const older = { at: 0, since: 1, origin: A, carrier: OLD, held: true };
  const candidatesIn = ({ entry }) =>
    domain.withClaim([older], entry.key.mirror.aliases[0], entry, C).flatMap(domain.candidatesOf);

  it("keeps the old key until the new one is there", () => {
    const moved = given(remove(C), alias());
    expect(candidatesIn(moved)).toEqual([OLD]);
    expect(candidatesIn(moved.and(add(C)))).toEqual([moved.entry.key.facts.keyId]);
  });

  it.each([
    ["its replica was removed", [alias(), remove(C)]],
    ["its replica was removed, and the alias set again", [alias(), remove(C), alias()]],
    [
      "the alias was deleted, and made again on a key that it lacks",
      [remove(C), alias([]), alias()],
    ],
  ])("does not go back to the old key after %s", (_, commands) => {
    expect(candidatesIn(given(...commands))).toEqual([]);
  });
});
