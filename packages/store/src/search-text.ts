/** What an operator's search looks through. One line per term, so that no match spans two. */
import {
  aliases,
  type KeyEntry,
  keyTags,
  mirroredAliases,
  mirrorOf,
  type RegionalRecord,
  type Tag,
  tagsOf,
} from "@keyfleet/domain";

/** Case and underscores do not count. Postgres can store neither NUL nor half a surrogate pair. */
export function searchForm(text: string): string {
  return text.toLowerCase().replace(/[_\p{Cc}\p{Cs}]/gu, " ");
}

export function searchTextOfKey(entry: KeyEntry): string {
  const { facts } = entry.key;
  const tags = tagsOf(mirrorOf(entry), undefined).map(tagTerm);
  const { usage, algorithm } = facts.attributes;
  return lines([facts.keyId, facts.checkValue, usage, algorithm, facts.accountId, ...tags]);
}

/** Undefined for any record but an alias or a set of tags. */
export function searchTextOfRecord({ kind, name, value }: RegionalRecord): string | undefined {
  if (value === null) return undefined;
  if (kind === aliases.kind || kind === mirroredAliases.kind) return lines([name]);
  if (kind !== keyTags.kind) return undefined;
  return lines((value as Tag[]).map(tagTerm));
}

/** The memory store's search: gives a predicate on keys. */
export function searchIn(records: Iterable<RegionalRecord>, search: string | undefined) {
  if (!search) return () => true;
  const wanted = searchForm(search);
  const matching = [...records].filter((record) => searchTextOfRecord(record)?.includes(wanted));
  const named = new Set(matching.map(({ keyId }) => keyId));
  return (entry: KeyEntry) =>
    named.has(entry.key.facts.keyId) || searchTextOfKey(entry).includes(wanted);
}

function tagTerm({ Key, Value }: Tag): string {
  return `${Key}=${Value}`;
}

function lines(terms: string[]): string {
  return terms.map(searchForm).join("\n");
}
