/** One region's part in `keys list`: all keys of the fleet that it knows, a page at a time. */
import {
  arnIn,
  claimId,
  isEnabled,
  keyTags,
  mirrorOf,
  spellAttributes,
  type Tag,
  tagsOf,
} from "@keyfleet/domain";
import type { AliasClaimView, Page, RegionInventory } from "@keyfleet/operator-api";
import { aliasesOfKeys } from "@keyfleet/store";
import type { Region } from "../../region.ts";
import { pageOfKeys } from "./key-views.ts";

type From = { after?: string };

export async function inventory(region: Region, { after }: From): Promise<RegionInventory> {
  const { store, keyring } = region;
  const { items: entries, next } = await pageOfKeys(region, { after });
  const keyIds = entries.map(({ key }) => key.facts.keyId);
  const [aliases, tagSets] = await Promise.all([
    aliasesOfKeys(store, entries),
    store.records<Tag[]>({ kind: keyTags.kind, keyIds, limit: keyIds.length }),
  ]);
  const ownTags = new Map(tagSets.map((record) => [record.keyId, record]));
  const items = entries.map((entry) => {
    const { facts, version, replicas, status, deleteAt } = entry.key;
    const { keyId, accountId, exportable, checkValue } = facts;
    const { KeyUsage, KeyAlgorithm, KeyClass } = spellAttributes(facts.attributes);
    const mirror = mirrorOf(entry);
    return {
      ...{ keyId, primary: version.primary, replicas, arn: arnIn(version.primary, facts) },
      ...{ accountId, status, enabled: isEnabled(entry) },
      ...{ usage: KeyUsage, algorithm: KeyAlgorithm, keyClass: KeyClass, exportable, checkValue },
      createdAt: new Date(facts.createdAt).toISOString(),
      deleteAt: deleteAt === undefined ? undefined : new Date(deleteAt).toISOString(),
      aliases: aliases.get(keyId) ?? [],
      tags: tagsOf(mirror, ownTags.get(keyId)),
      version,
      mirroredTags: mirror && tagsOf(mirror, undefined),
    };
  });
  return { items, next, retired: keyring.retired };
}

export async function aliasClaims(region: Region, { after }: From): Promise<Page<AliasClaimView>> {
  const { items: entries, next } = await pageOfKeys(region, { after });
  const items = entries.flatMap((entry) => {
    const { accountId, keyId } = entry.key.facts;
    return (mirrorOf(entry)?.aliases ?? []).map((claim) => {
      const { name, at, movedTo } = claim;
      return {
        id: `${accountId} ${claimId(claim)}`,
        name,
        at,
        keyId: movedTo ? movedTo[0] : keyId,
      };
    });
  });
  return { items, next };
}
