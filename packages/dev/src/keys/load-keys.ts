import { checkAttributes, SecretBytes } from "@keyfleet/domain";
import { type Region, type SeedKey, seedKeys } from "@keyfleet/key-service";
import { DEV_ACCOUNT } from "../defaults.ts";
import type { KnownKey } from "./keys-file.ts";

/** Adds a keys file's keys, except those that any region knows. Returns how many. */
export async function loadKeys(regions: Region[], keys: KnownKey[]): Promise<number> {
  const ids = keys.map(({ KeyId }) => KeyId);
  const found = await Promise.all(
    regions.map(({ store }) => store.keys({ ids, limit: ids.length })),
  );
  const existing = new Set(found.flat().map(({ key }) => key.facts.keyId));
  let added = 0;
  for (const region of regions) {
    const own = keys.filter(({ Region, KeyId }) => Region === region.name && !existing.has(KeyId));
    if (own.length === 0) continue;
    const seeds = await Promise.all(own.map((key) => seedOf(region, key)));
    added += await seedKeys(region, DEV_ACCOUNT, seeds);
    for (const { material } of seeds) material.release();
  }
  return added;
}

async function seedOf(region: Region, key: KnownKey): Promise<SeedKey> {
  const attributes = checkAttributes(key.KeyAttributes);
  return {
    keyId: key.KeyId,
    attributes,
    material:
      key.Material ??
      new SecretBytes(await region.generateMaterial(attributes.algorithm, region.random)),
    origin: key.Material ? "EXTERNAL" : "AWS_PAYMENT_CRYPTOGRAPHY",
    exportable: key.Exportable,
    enabled: key.Enabled,
    checkValueAlgorithm: key.KeyCheckValueAlgorithm,
    replicationRegions: key.ReplicationRegions,
    deriveKeyUsage: key.DeriveKeyUsage,
    aliases: key.Aliases,
    tags: key.Tags,
  };
}
