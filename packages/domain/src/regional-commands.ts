/** The rules for aliases, tags, resource policies and default replication regions. */
import { Refusal } from "./refusal.ts";
import { type RecordChange, recordKind } from "./regional-record.ts";

export interface Tag {
  Key: string;
  Value: string;
}

export const MAX_TAGS_PER_KEY = 50;

/** By alias name. The target is the record's `keyId`. */
export const aliases = recordKind<true>("alias");
/** By key id. */
export const keyTags = recordKind<Tag[]>("tags");
/** By key id: the resource policy as it was given. */
export const keyPolicies = recordKind<string>("policy");
const settings = recordKind<string[]>("settings");

export const defaultRegionsOf = (accountId: string) => settings.at(accountId, "default-regions");

type AliasTarget = { accountId: string; name: string; keyId: string | undefined };

export function createAlias(
  current: { value: unknown } | undefined,
  target: AliasTarget,
): RecordChange<true> {
  if (current?.value) throw new Refusal("conflict", `Alias ${target.name} already exists.`);
  return { ...pointAlias(target), type: "AliasCreated" };
}

export function pointAlias({ accountId, name, keyId }: AliasTarget): RecordChange<true> {
  return { type: "AliasUpdated", address: aliases.at(accountId, name), value: true, keyId };
}

export function deleteAlias(accountId: string, name: string): RecordChange<true> {
  return { type: "AliasDeleted", address: aliases.at(accountId, name), value: null };
}

/** Adds and overwrites; of two tags with one key, the later wins. */
export function mergeTags(current: readonly Tag[], added: readonly Tag[]): Tag[] {
  const byKey = new Map([...current, ...added].map(({ Key, Value }) => [Key, { Key, Value }]));
  if (byKey.size > MAX_TAGS_PER_KEY) {
    const problem = `A key takes at most ${MAX_TAGS_PER_KEY} tags; this would make ${byKey.size}.`;
    throw new Refusal("over-quota", problem);
  }
  return [...byKey.values()].sort((a, b) => (a.Key < b.Key ? -1 : 1));
}

export function setTags(accountId: string, keyId: string, tags: Tag[]): RecordChange<Tag[]> {
  const value = tags.length > 0 ? tags : null;
  return { type: "TagsChanged", address: keyTags.at(accountId, keyId), value, keyId };
}

export function setDefaultRegions(accountId: string, regions: string[]): RecordChange<string[]> {
  const value = [...new Set(regions)].sort();
  return { type: "DefaultRegionsChanged", address: defaultRegionsOf(accountId), value };
}

export function setPolicy(accountId: string, keyId: string, value: string | null): RecordChange {
  return { type: "PolicyChanged", address: keyPolicies.at(accountId, keyId), value, keyId };
}
