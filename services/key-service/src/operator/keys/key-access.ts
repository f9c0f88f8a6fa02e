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
  ownValue,
  policyOf,
  type RecordAddress,
  type RegionalRecord,
  recordId,
  tagsOf,
} from "@keyfleet/domain";
import type { AccessRules, AliasTarget, KeyAccessView, Page } from "@keyfleet/operator-api";
import {
  type Alias,
  type AliasReader,
  aliasReader,
  defaultRegionLists,
  possibleAliasesOf,
  readAlias,
  recordPages,
} from "@keyfleet/store";
import type { Region } from "../../region.ts";
import { deniesReplication } from "./denies-replication.ts";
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
  return { items: await accessViewsOf(region, items), next };
}

async function accessViewsOf(region: Region, entries: KeyEntry[]): Promise<KeyAccessView[]> {
  const { store, keyring } = region;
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
  const seen = await aliasesByKey(reader, names);
  const hasMirrors = entries.some((entry) => mirrorOf(entry));
  const followed = await aliasesByKey(mirrorAlone, hasMirrors ? names : []);
  return entries.map((entry) => {
    const { facts, version, replicas, successor, status } = entry.key;
    const { keyId, accountId, attributes, exportable } = facts;
    const mirror = mirrorOf(entry);
    const tagRecord = loaded(keyTags.at(accountId, keyId));
    const known = {
      aliases: namesOf(seen.get(keyId)),
      tags: tagsOf(mirror, tagRecord),
      policy: policyOf(mirror, loaded(keyPolicies.at(accountId, keyId))),
    };
    const isAlone =
      version.primary === region.name && !replicas.some((it) => keyring.peers.includes(it));
    return {
      ...{ keyId, accountId, attributes, exportable, version, replicas, successor, status },
      enabled: isEnabled(entry),
      held: ownCopyOf(entry, store.region) !== undefined,
      failure: entry.failure,
      ...known,
      own: {
        aliases: namesOf(seen.get(keyId)?.filter(({ claim }) => !claim)),
        tagKeys: (ownValue(mirror, tagRecord) ?? []).map(({ Key }) => Key),
      },
      deniesReplicas: isAlone ? deniesReplication(region, entry, keyring.peers, known) : undefined,
      mirrored: mirror && {
        aliases: namesOf(followed.get(keyId)),
        tags: tagsOf(mirror, undefined),
        policy: policyOf(mirror, undefined),
      },
    };
  });
}

const namesOf = (found: Alias[] = []) => found.map(({ name }) => name);

async function aliasesByKey(reader: AliasReader, names: AliasName[]) {
  const byKey = new Map<string, Alias[]>();
  for (const alias of await readAll(reader, names)) {
    if (alias?.keyId) byKey.set(alias.keyId, [...(byKey.get(alias.keyId) ?? []), alias]);
  }
  return byKey;
}

function readAll(reader: AliasReader, names: AliasName[]) {
  return Promise.all(names.map(({ accountId, name }) => readAlias(reader, accountId, name)));
}

export async function aliasTargets(
  region: Region,
  { names }: { names: AliasName[] },
): Promise<AliasTarget[]> {
  const { store } = region;
  const found = await readAll(aliasReader(store, store.region), names);
  const ids = found.flatMap((alias) => alias?.keyId ?? []);
  const targets = ids.length > 0 ? await store.keys({ ids, limit: ids.length }) : [];
  const entries = new Map(targets.map((entry) => [entry.key.facts.keyId, entry]));
  return found.map((alias) => {
    if (!alias) return null;
    const { keyId, name, claim } = alias;
    const entry = entries.get(keyId ?? "");
    const target = {
      keyId,
      mirrored: claim !== undefined,
      holders: entry ? holdersOf(entry.key) : [],
    };
    if (!claim || !entry) return target;
    return { ...target, origin: claim.origin, unreplicable: whyUnreplicable(region, entry, name) };
  });
}

function whyUnreplicable(region: Region, entry: KeyEntry, alias: string) {
  if (!entry.key.facts.exportable) return "not-exportable";
  const mirror = mirrorOf(entry);
  const known = {
    aliases: [alias],
    tags: tagsOf(mirror, undefined),
    policy: policyOf(mirror, undefined),
  };
  return deniesReplication(region, entry, region.keyring.peers, known) ? "denied" : undefined;
}
