/** Each change that a primary makes does what its name says, and nothing else. */
import type { ChangeType, KeyEntry, KeyState } from "@keyfleet/domain";
import type { Violation } from "../violation.ts";
import { breach, type Commit, changedKeys, type Inside, isSame, queuedBy } from "./observations.ts";

type Member = keyof KeyState;

const USAGE: Member[] = ["enabled", "usageChangedAt", "stoppedFor"];
const REGIONS: Member[] = ["replicas", "retired", "usingDefaultRegions"];
// `mandate` is the signed name of the promotion proof.
const PRIMARY: Member[] = ["replicas", "lineage", "successor", "mandate"];
const ALWAYS: Member[] = ["version", "retiring", "sealed", "writes", "mirror"];
const MAY_CHANGE: Record<ChangeType, Member[]> = {
  KeyCreated: [],
  KeyUsageStarted: USAGE,
  KeyUsageStopped: USAGE,
  KeyStoppedByConflict: USAGE,
  KeyDeletionScheduled: ["status", "deleteAt", "enabled", "usageChangedAt", ...REGIONS],
  KeyRestored: ["status", "deleteAt"],
  KeyDestroyed: ["status", "deleteAt"],
  ReplicationRegionsAdded: REGIONS,
  ReplicationRegionsRemoved: REGIONS,
  HandoverOffered: ["successor"],
  HandoverAccepted: PRIMARY,
  PromotionForced: PRIMARY,
  KeyResealed: [],
  MirrorChanged: [],
};

export function* checkKeyChanges(inside: Inside): Generator<Violation> {
  for (const commit of inside.all.commits) {
    for (const [entry, old] of changedKeys(commit)) {
      const { key, text, history } = entry;
      const type = history.at(-1)?.type;
      const isMadeHere = key.version.primary === commit.region && history.at(-1)?.at === commit.now;
      if (!type || !isMadeHere || text === old?.text || !queuedBy(commit).includes(text)) continue;
      // If a commit has two changes, only the second can be seen.
      if (!isSame(history.at(-2)?.version, old?.key.version)) continue;
      const rules = old
        ? rulesOfChange(type, entry, old, commit, inside)
        : rulesOfNew(key, commit, inside);
      for (const [name, holds] of Object.entries(rules)) {
        if (holds) continue;
        yield breach("own-writes", commit, `made a ${type} with wrong ${name}`, key.facts.keyId);
      }
    }
  }
}

function rulesOfNew(key: KeyState, { records, region, atMs }: Commit, inside: Inside) {
  const listed = [...records.values()].find(({ kind }) => kind === "settings")?.value;
  const defaults = inside.peersOf(region, atMs).filter((it) => String(listed).includes(it));
  return {
    "default regions":
      !key.usingDefaultRegions ||
      (key.replicas.length > 0 && isSame(key.replicas, defaults.sort())),
    "time of usage": key.usageChangedAt === key.facts.createdAt,
  };
}

function rulesOfChange(
  type: ChangeType,
  { key }: KeyEntry,
  previous: KeyEntry,
  commit: Commit,
  inside: Inside,
) {
  const old = previous.key;
  const allowed = [...ALWAYS, ...MAY_CHANGE[type]];
  const members = Object.keys({ ...old, ...key }) as Member[];
  const isPromotion = allowed.includes("lineage");
  const { sequence, epoch } = key.version;
  const lowest = Math.max(old.version.sequence + 1, commit.now, commit.state.sequenceFloor ?? 0);
  const wasOffered = old.successor === commit.region && !previous.refusedDestruction;
  const hasTwin = previous.conflicts.some(({ version }) => isSame(version, old.version));
  // A removal that leaves no stamp is the primary's own, for the regions that are lost.
  const isRetirement = type === "ReplicationRegionsRemoved" && isSame(key.writes, old.writes);
  const isLost = (name: string) => inside.facts.endOf(name) <= commit.atMs + 1;
  const left = [...old.replicas, ...old.retiring].filter((name) => {
    return isRetirement && isLost(name) && ![...key.replicas, ...key.retiring].includes(name);
  });
  const staying = (names: string[]) => names.filter((name) => !left.includes(name));
  const writes = Object.entries(old.writes).filter(([write]) => write !== type);
  return {
    members: members.every((name) => allowed.includes(name) || isSame(old[name], key[name])),
    sequence: sequence === lowest,
    epoch: isPromotion
      ? epoch === (previous.refusedDestruction ?? old.version).epoch + 1
      : epoch === old.version.epoch,
    lineage: !isPromotion || isSame(key.lineage, [...old.lineage, old.version]),
    name:
      !isPromotion || old.successor === undefined || wasOffered === (type !== "PromotionForced"),
    regions: !isPromotion || isSame(regionsOf(key), regionsOf(old)),
    "former regions": isSame(key.retiring, staying(mayStillHold(previous, key))),
    "retired regions":
      !isRetirement || (left.length > 0 && isSame(key.replicas, staying(old.replicas))),
    "default regions": isRetirement
      ? key.usingDefaultRegions === old.usingDefaultRegions
      : !(allowed.includes("usingDefaultRegions") && key.usingDefaultRegions),
    "time of usage":
      key.enabled === old.enabled
        ? key.usageChangedAt === old.usageChangedAt
        : (key.usageChangedAt ?? 0) >= commit.now,
    "earlier writes": writes.every(([write, stamp]) => {
      return isSame(stamp, key.writes[write as keyof KeyState["writes"]]);
    }),
    mirror: isMirrorRight(type, key, previous, inside),
    cause: type !== "KeyResealed" || hasTwin || inside.hasBegun(commit.atMs, ["wrong-identity"]),
  };
}

/** Only its own kind of version changes the mirror, and each takes in what was merged. */
function isMirrorRight(type: ChangeType, { mirror }: KeyState, old: KeyEntry, { facts }: Inside) {
  if (!facts.history.settings.mirror) return !mirror;
  const before = old.mergedMirror ?? old.key.mirror;
  if (type === "KeyDestroyed") {
    return isSame(mirror?.aliases, before?.aliases) && !mirror?.tags.length && !mirror?.policy;
  }
  const [was, is] = [stampsOf(before), stampsOf(mirror)];
  // A key that is sent to a region takes its primary's own tags along.
  if (type === "MirrorChanged" || type === "ReplicationRegionsAdded") {
    return [...was].every(([name, at]) => (is.get(name) ?? 0) >= at);
  }
  return isSame([...was], [...is]);
}

function stampsOf(mirror: KeyState["mirror"]): Map<string, number> {
  return new Map([
    ["policy", mirror?.policy?.at ?? 0],
    ...(mirror?.tags ?? []).map(({ Key, at }) => [`tag ${Key}`, at] as const),
    ...(mirror?.aliases ?? []).map(({ name, origin, at }) => [`${name} ${origin}`, at] as const),
  ]);
}

const regionsOf = ({ version, replicas }: KeyState) => [version.primary, ...replicas].sort();

/** A region stays listed until it has confirmed a version in which it has no replica. */
function mayStillHold({ key: old, acks }: KeyEntry, key: KeyState): string[] {
  const unconfirmed = old.retiring.filter((name) => !isSame(acks[name]?.version, old.version));
  return [...old.replicas, ...unconfirmed].filter((name) => !regionsOf(key).includes(name)).sort();
}
