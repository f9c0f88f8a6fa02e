/** What a region sees of a key's tags and policy: its own records, laid over the key's mirror. */
import { MAX_TAGS_PER_KEY, type Tag } from "../regional-commands.ts";
import type { RegionalRecord } from "../regional-record.ts";
import { type Mirror, withItems } from "./mirror.ts";

type Own<Value> = RegionalRecord<Value> | undefined;

const keyOf = ({ Key }: { Key: string }) => Key;

/** The record's value, unless the record is a mere copy of what went into the mirror. */
export function ownValue<Value>(mirror: Mirror | undefined, record: Own<Value>): Value | undefined {
  return mirror && record?.mirrored ? undefined : (record?.value ?? undefined);
}

/** The region's own tag wins over a mirrored one of the same key. */
export function tagsOf(mirror: Mirror | undefined, record: Own<Tag[]>): Tag[] {
  const own = ownValue(mirror, record) ?? [];
  if (!mirror) return own;
  const mirrored = mirror.tags.flatMap(({ Key, Value }) => (Value === null ? [] : { Key, Value }));
  return withItems(mirrored, own, keyOf);
}

/** Only a primary can put a policy, so the newer of the two counts. */
export function policyOf(mirror: Mirror | undefined, record: Own<string>): string | undefined {
  const own = ownValue(mirror, record);
  if (own && (record?.sequence ?? 0) > (mirror?.policy?.at ?? 0)) return own;
  return mirror?.policy?.text ?? undefined;
}

/** Stamps only the tags that differ, so that a change on each side of a partition survives. */
export function withTags(mirror: Mirror, tags: Tag[], at: number): Mirror {
  const [before, after] = [tagsOf(mirror, undefined), tags].map(
    (list) => new Map(list.map(({ Key, Value }) => [Key, Value])),
  ) as [Map<string, string>, Map<string, string>];
  const changed = [...new Set([...before.keys(), ...after.keys()])]
    .filter((Key) => before.get(Key) !== after.get(Key))
    .map((Key) => ({ Key, Value: after.get(Key) ?? null, at }));
  if (changed.length === 0) return mirror;
  const all = withItems(mirror.tags, changed, keyOf);
  const tombstones = all.filter(({ Value }) => Value === null).sort((a, b) => b.at - a.at);
  const dropped = tombstones.slice(MAX_TAGS_PER_KEY);
  return { ...pruned(mirror, dropped), tags: all.filter((tag) => !dropped.includes(tag)) };
}

export function withPolicy(mirror: Mirror, text: string | null, at: number): Mirror {
  return (mirror.policy?.text ?? null) === text ? mirror : { ...mirror, policy: { text, at } };
}

export function pruned(mirror: Mirror, dropped: { at: number }[]): Mirror {
  if (dropped.length === 0) return mirror;
  const prunedUntil = Math.max(mirror.prunedUntil ?? 0, ...dropped.map(({ at }) => at));
  return { ...mirror, prunedUntil };
}
