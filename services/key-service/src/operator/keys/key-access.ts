/** What a readiness check needs to decide a call as this region would. */
import {
  aliases,
  holdersOf,
  isEnabled,
  type KeyEntry,
  keyPolicies,
  keyTags,
  mirrorOf,
  ownCopyOf,
  policyOf,
  type RecordAddress,
  type RegionalRecord,
  recordId,
  tagsOf,
} from "@keyfleet/domain";
import type { AccessRules, AliasTarget, KeyAccessView, Page } from "@keyfleet/operator-api";
import {
  type AliasReader,
  aliasReader,
  defaultRegionLists,
  possibleAliasesOf,
  readAlias,
  recordPages,
  type Store,
} from "@keyfleet/store";
import type { Region } from "../../region.ts";
import { pageOfKeys } from "./key-views.ts";

/** Small enough to answer in time when each key has a long policy and many aliases. */
const KEYS_PER_PAGE = 250;

type AliasName = { accountId: string; name: string };

export async function accessRules({ store, principals, endpoint }: Region): Promise<AccessRules> {
  const lists = await defaultRegionLists(store);
  const defaultRegions = Object.fromEntries(
    lists.map(({ accountId, inUse, retired }) => [accountId, [...inUse, ...retired]]),
  );
  return {
    principals: principals().map(({ policies, ...principal }) => {
      return { ...principal, policies: policies.map(({ document }) => document) };
    }),
    defaultRegions,
    endpoint: endpoint(),
  };
}

export async function keyAccess(
  region: Region,
  { after }: { after?: string | undefined },
): Promise<Page<KeyAccessView>> {
  const { items, next } = await pageOfKeys(region, { after }, KEYS_PER_PAGE);
  return { items: await accessViewsOf(region.store, items), next };
}

async function accessViewsOf(store: Store, entries: KeyEntry[]): Promise<KeyAccessView[]> {
  const records = new Map<string, RegionalRecord>();
  const keyIds = entries.map(({ key }) => key.facts.keyId);
  for await (const page of recordPages(store, { keyIds })) {
    for (const record of page) records.set(recordId(record), record);
  }
  const loaded = <Value>(address: RecordAddress<Value>) =>
    records.get(recordId(address)) as RegionalRecord<Value> | undefined;
  const reader: AliasReader = {
    ...aliasReader(store, store.region),
    record: async (address) => loaded(address) ?? store.record(address),
  };
  const mirrorAlone: AliasReader = {
    ...reader,
    record: async (address) => (address.kind === aliases.kind ? undefined : reader.record(address)),
  };
  const names = await possibleAliasesOf(store, entries);
  const seen = await namesByKey(reader, names);
  const hasMirrors = entries.some((entry) => mirrorOf(entry));
  const followed = await namesByKey(mirrorAlone, hasMirrors ? names : []);
  return entries.map((entry) => {
    const { facts, version, replicas, successor, status } = entry.key;
    const { keyId, accountId, attributes, exportable } = facts;
    const mirror = mirrorOf(entry);
    return {
      ...{ keyId, accountId, attributes, exportable, version, replicas, successor, status },
      enabled: isEnabled(entry),
      held: ownCopyOf(entry, store.region) !== undefined,
      failure: entry.failure,
      aliases: seen.get(keyId) ?? [],
      tags: tagsOf(mirror, loaded(keyTags.at(accountId, keyId))),
      policy: policyOf(mirror, loaded(keyPolicies.at(accountId, keyId))),
      mirrored: mirror && {
        aliases: followed.get(keyId) ?? [],
        tags: tagsOf(mirror, undefined),
        policy: policyOf(mirror, undefined),
      },
    };
  });
}

async function namesByKey(reader: AliasReader, names: AliasName[]) {
  const byKey = new Map<string, string[]>();
  for (const alias of await readAll(reader, names)) {
    if (alias?.keyId) byKey.set(alias.keyId, [...(byKey.get(alias.keyId) ?? []), alias.name]);
  }
  return byKey;
}

function readAll(reader: AliasReader, names: AliasName[]) {
  return Promise.all(names.map(({ accountId, name }) => readAlias(reader, accountId, name)));
}

export async function aliasTargets(
  { store }: Region,
  { names }: { names: AliasName[] },
): Promise<AliasTarget[]> {
  const found = await readAll(aliasReader(store, store.region), names);
  const ids = found.flatMap((alias) => alias?.keyId ?? []);
  const targets = ids.length > 0 ? await store.keys({ ids, limit: ids.length }) : [];
  const holders = new Map(targets.map(({ key }) => [key.facts.keyId, holdersOf(key)]));
  return found.map((alias) => {
    if (!alias) return null;
    const { keyId, claim } = alias;
    return { keyId, mirrored: claim !== undefined, holders: holders.get(keyId ?? "") ?? [] };
  });
}
