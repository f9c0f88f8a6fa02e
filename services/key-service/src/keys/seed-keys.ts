/** Known test keys, loaded at the start so that ARNs and ciphertexts are the same every time. */

import { aliases, createAlias } from "@keyfleet/domain";
import { writeAlias } from "@keyfleet/store";
import type { Region } from "../region.ts";
import { Writer } from "../writes/write.ts";
import { type KeyRequest, needsOfNewKey, prepareKey, storeKey } from "./new-key.ts";

export interface SeedKey extends KeyRequest {
  keyId: string;
  aliases: string[];
}

/** Loads all or none, leaving existing keys and aliases as they are. Returns how many are new. */
export async function seedKeys(
  region: Region,
  accountId: string,
  seeds: SeedKey[],
): Promise<number> {
  const prepared = seeds.map((seed) => ({ seed, key: prepareKey(region, accountId, seed) }));
  const records = prepared.flatMap(({ seed, key }) => [
    ...needsOfNewKey(key).records,
    ...seed.aliases.map((name) => aliases.at(accountId, name)),
  ]);
  return region.store.transact(
    async (transaction) => {
      const writer = new Writer(region, transaction);
      let added = 0;
      for (const { seed, key } of prepared) {
        const { keyId } = seed;
        if (await transaction.key(keyId)) continue;
        await storeKey(writer, key);
        added += 1;
        for (const name of seed.aliases) {
          const current = await transaction.record(aliases.at(accountId, name));
          if (current?.value) continue;
          await writeAlias(writer, createAlias(current, { accountId, name, keyId }));
        }
      }
      return added;
    },
    { keys: seeds.map(({ keyId }) => keyId), records },
  );
}
