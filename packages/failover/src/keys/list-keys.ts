/** The whole inventory, in order of key id. A page is fetched only when the last was taken. */
import type {
  AliasClaimView,
  FleetOperator,
  KeyFilter,
  ListedKey,
  UnreachableRegion,
} from "@keyfleet/operator-api";
import { matchesAlias } from "./key-filter.ts";
import { namingOldRelease } from "./old-release.ts";

type Operator = Pick<FleetOperator, "inventory" | "aliasClaims">;

/** A region that fails once is not asked again, so `onUnreachable` hears of it once. */
export async function* listKeys(
  operator: Operator,
  filter: KeyFilter,
  onUnreachable: (region: UnreachableRegion) => void = () => {},
): AsyncGenerator<ListedKey[]> {
  const skip: string[] = [];
  let mirrored: Map<string, string[]> | undefined;
  let after: string | undefined;
  do {
    const page = await operator.inventory({ ...filter, after, skip }).catch(namingOldRelease());
    for (const silent of page.unreachable) {
      skip.push(silent.region);
      onUnreachable(silent);
    }
    const fromPeers = new Set(page.fromPeers);
    if (fromPeers.size > 0) mirrored ??= await mirroredAliases(operator, page.answered);
    for (const key of page.items.filter(({ keyId }) => fromPeers.has(keyId))) {
      key.aliases = [...new Set([...key.aliases, ...(mirrored?.get(key.keyId) ?? [])])].sort();
    }
    yield page.items.filter((key) => matchesAlias(key, filter));
    after = page.next;
  } while (after);
}

/**
 * By key id. A region indexes only the aliases of keys that it holds, and a key keeps its claim to
 * an alias that has moved on, so this takes a pass over all claims.
 */
async function mirroredAliases(operator: Operator, regions: string[]) {
  const newest = new Map<string, Omit<AliasClaimView, "id">>();
  for (const region of regions) {
    let after: string | undefined;
    do {
      const { items, next } = await operator.aliasClaims({ region, after });
      for (const { id, name, at, keyId } of items) {
        if (at > (newest.get(id)?.at ?? -1)) newest.set(id, { name, at, keyId });
      }
      after = next;
    } while (after);
  }
  const byKey = new Map<string, string[]>();
  for (const { name, keyId } of newest.values()) {
    if (keyId) byKey.set(keyId, (byKey.get(keyId) ?? []).concat(name));
  }
  return byKey;
}
