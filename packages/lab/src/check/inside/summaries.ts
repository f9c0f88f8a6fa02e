/** Counters and digests are updated incrementally, and must match the tables. */
import { formatVersion, type KeyEntry } from "@keyfleet/domain";
import type { Violation } from "../violation.ts";
import { breach, type Commit, type Inside } from "./observations.ts";

export function* checkSummaries({ all }: Inside): Generator<Violation> {
  const [ofVersions, ofContents] = [new DigestTable(), new DigestTable()];
  for (const commit of all.commits) {
    const { state, before, keys } = commit;
    if (before?.state.counters === state.counters) continue;
    for (const name of miscountsIn(commit)) {
      yield breach("synchronized-is-true", commit, `miscounts its ${name}`);
    }
    const entries = [...keys].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, entry]) => entry);
    for (const [primary, digest] of Object.entries(state.digests)) {
      if (digest === before?.state.digests[primary] && !hasNewContent(commit, primary)) continue;
      const own = entries.filter(({ key }) => key.version.primary === primary);
      const isTrue =
        ofVersions.pairs(digest, own.map(versionsOf).join()) &&
        ofContents.pairs(state.content?.digests[primary], own.map(contentOf).join());
      if (!isTrue) yield breach("synchronized-is-true", commit, `has a false digest of ${primary}`);
    }
  }
}

function hasNewContent({ state, before }: Commit, primary: string): boolean {
  return state.content?.digests[primary] !== before?.state.content?.digests[primary];
}

function versionsOf({ key, conflicts }: KeyEntry): string {
  const marks = conflicts.map(({ version, resolved }) => `${formatVersion(version)} ${resolved}`);
  return `${key.facts.keyId} ${formatVersion(key.version)} ${marks}`;
}

/** An event's text starts with its signature, which identifies it. */
function contentOf({ key, text, conflicts, mergedMirror }: KeyEntry): string {
  const names = itemsIn(mergedMirror ?? key.mirror);
  return `${text.slice(0, 48)} ${conflicts.map(({ write }) => write)} ${names}`;
}

function itemsIn(mirror: KeyEntry["mergedMirror"]): string {
  const { tags = [], aliases = [], policy } = mirror ?? {};
  return [
    ...tags.map(({ Key, Value, at }) => [Key, Value, at]),
    ...aliases.map(({ name, origin, since, movedTo, at }) => [name, origin, since, movedTo, at]),
    [policy?.text, policy?.at],
  ].join();
}

/** Equal digests must mean equal keys, and the other way round, in any region and at any time. */
class DigestTable {
  readonly #meanings = new Map<string | undefined, string>();
  readonly #digests = new Map<string, string | undefined>();

  pairs(digest: string | undefined, meaning: string): boolean {
    if (!this.#meanings.has(digest)) this.#meanings.set(digest, meaning);
    if (!this.#digests.has(meaning)) this.#digests.set(meaning, digest);
    return this.#meanings.get(digest) === meaning && this.#digests.get(meaning) === digest;
  }
}

function miscountsIn({ region, state, keys, records }: Commit): string[] {
  const counted: Record<string, number> = {};
  const count = (name: string, isSo: unknown) => {
    if (isSo) counted[name] = (counted[name] ?? 0) + 1;
  };
  for (const { key, conflicts, acks, failure, fallbackCopy } of keys.values()) {
    const { primary } = key.version;
    const copy = failure ? fallbackCopy : key.sealed[region];
    count(`known/${primary}`, true);
    count(`keys/${key.facts.accountId}`, copy);
    count(`sealedTo/${copy?.split(".")[0]}`, copy);
    count(primary === region ? "primaries" : "replicas", copy);
    const isLive = key.status === "CREATE_COMPLETE";
    const set = isLive ? key.replicas.join(" ") : "deleting";
    count(primary === region ? `replicaSets/${set}` : `replicasOf/${primary}`, copy);
    for (const name of key.retired ?? [])
      count(`retiredFrom/${name}`, primary === region && isLive);
    for (const { resolved } of conflicts) count("conflicts", !resolved);
    for (const follower of primary === region ? [...key.replicas, ...key.retiring] : []) {
      const hasAnswered = acks[follower]?.version.sequence === key.version.sequence;
      const hasFailed = hasAnswered && key.replicas.includes(follower) && acks[follower]?.failure;
      count(`awaiting/${follower}`, !hasAnswered || hasFailed);
      count(`failed/${follower}`, hasFailed);
    }
  }
  for (const { kind, accountId, value, keyId, mirrored } of records.values()) {
    count(`records/${kind}/${accountId}`, value !== null);
    count(`mirroredAliases/${accountId}`, kind === "mirrored-alias" && keyId);
    count(`aliasCopies/${accountId}`, kind === "alias" && keyId && mirrored);
  }
  const kept: Record<string, number | undefined> = state.counters;
  // Other checks cover these two, by seeing that due work gets done.
  return Object.keys({ ...counted, ...kept })
    .filter((name) => name !== "due" && name !== "unsettled")
    .filter((name) => (kept[name] ?? 0) !== (counted[name] ?? 0));
}
