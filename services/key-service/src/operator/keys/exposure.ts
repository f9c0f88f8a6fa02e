/** One region's part in a readiness check: its unprotected keys, and its aliases. */

import { awaitedRegions, holdersOf, type KeyEntry } from "@keyfleet/domain";
import { type AliasView, type KeyView, PAGE_SIZE, type Page } from "@keyfleet/operator-api";
import { listAliases as aliasesInOrder } from "@keyfleet/store";
import type { Region } from "../../region.ts";
import { pageOfKeys, viewOfKey } from "./key-views.ts";

type From = { after?: string | undefined };

export async function exposedKeys(region: Region, { after }: From): Promise<Page<KeyView>> {
  const { items, next } = await pageOfKeys(region, { primary: region.name, after });
  const isExposed = (entry: KeyEntry) => {
    const replicas = entry.key.replicas.filter((name) => region.keyring.regions.includes(name));
    const behind = awaitedRegions(entry).some((name) => replicas.includes(name));
    return entry.key.status === "CREATE_COMPLETE" && (replicas.length === 0 || behind);
  };
  return { items: items.filter(isExposed).map((entry) => viewOfKey(entry, region.name)), next };
}

export async function listAliases({ store }: Region, { after }: From): Promise<Page<AliasView>> {
  const [accountId = "", name = ""] = after?.split(":") ?? [];
  const records = await aliasesInOrder(store, { after: { accountId, name }, limit: PAGE_SIZE });
  const ids = records.flatMap(({ keyId }) => keyId ?? []);
  const targets = await store.keys({ ids, limit: PAGE_SIZE });
  const holders = new Map(targets.map(({ key }) => [key.facts.keyId, holdersOf(key)]));
  const last = records.length === PAGE_SIZE ? records.at(-1) : undefined;
  return {
    items: records.map(({ accountId, name, keyId }) => {
      return { accountId, name, keyId, holders: holders.get(keyId ?? "") ?? [] };
    }),
    next: last && `${last.accountId}:${last.name}`,
  };
}
