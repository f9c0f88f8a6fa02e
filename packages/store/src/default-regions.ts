import { defaultRegionsOf, retiredDefaults } from "@keyfleet/domain";
import { recordPages } from "./pages.ts";
import type { Store } from "./store.ts";

/** Each account's default regions, and those that it has lost to a retirement. */
export async function defaultRegionLists(store: Store) {
  const byAccount = async (kind: string) => {
    const lists = new Map<string, string[]>();
    for await (const page of recordPages<string[]>(store, { kind })) {
      for (const { accountId, value } of page) lists.set(accountId, value ?? []);
    }
    return lists;
  };
  const inUse = await byAccount(defaultRegionsOf("").kind);
  const retired = await byAccount(retiredDefaults.kind);
  return [...inUse].map(([accountId, regions]) => {
    return { accountId, inUse: regions, retired: retired.get(accountId) ?? [] };
  });
}
