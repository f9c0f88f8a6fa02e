/** Opened keys and regional records in memory, so that the data plane makes no database call. */
import {
  arnIn,
  compareVersions,
  type KeyEntry,
  type KeyFacts,
  type KeyStatus,
  type KeyVersion,
  ownCopyOf,
  type RecordAddress,
  type RegionalRecord,
  recordId,
  type SpelledAttributes,
  spellAttributes,
  visibleStatus,
} from "@keyfleet/domain";
import type { StoreChange } from "@keyfleet/store";
import type { RegionOptions } from "../region.ts";
import { Freshness } from "./freshness.ts";
import { LoadingCache } from "./loading-cache.ts";

export interface UsableKey {
  arn: string;
  keyId: string;
  checkValue: string;
  attributes: SpelledAttributes;
  facts: KeyFacts;
  /** Raw bytes; PKCS#8 DER for a pair; the certificate's DER for a public key. */
  material: Buffer;
}

export interface CachedKey {
  facts: KeyFacts;
  version: KeyVersion;
  status: KeyStatus;
  /** Only while the key is enabled: a stopped key's material is not kept in memory. */
  usable: UsableKey | undefined;
}

export class RegionCache {
  readonly #options: RegionOptions;
  readonly #freshness: Freshness;
  readonly #keys: LoadingCache<CachedKey>;
  readonly #records: LoadingCache<{ record: RegionalRecord | undefined }>;

  constructor(options: RegionOptions) {
    this.#options = options;
    this.#freshness = new Freshness(options);
    this.#keys = new LoadingCache(options.settings.cacheSize);
    this.#records = new LoadingCache(options.settings.cacheSize);
  }

  /** Call it once per request, before any read. Undefined means that there is nothing to await. */
  requireCurrent(): Promise<void> | undefined {
    return this.#freshness.require();
  }

  key(keyId: string): CachedKey | Promise<CachedKey | undefined> {
    return this.#keys.get(keyId) ?? this.#keys.load(keyId, () => this.#readKey(keyId));
  }

  async record<Value>(address: RecordAddress<Value>): Promise<RegionalRecord<Value> | undefined> {
    const id = recordId(address);
    const read = async () => ({ record: await this.#options.store.record(address) });
    const cached = this.#records.get(id) ?? (await this.#records.load(id, read));
    return cached?.record as RegionalRecord<Value> | undefined;
  }

  /** What a caller has been shown holds for that caller's next call, heard of yet or not. */
  noteShown({ key }: KeyEntry): void {
    const cached = this.#keys.peek(key.facts.keyId);
    if (cached && compareVersions(cached.version, key.version) === 0) return;
    this.#keys.forget(key.facts.keyId);
  }

  invalidate(change: StoreChange): void {
    if (change.all || change.disconnected) this.#freshness.doubt();
    if (change.all) {
      this.#keys.clear();
      this.#records.clear();
    }
    for (const keyId of change.keys) this.#keys.forget(keyId);
    for (const id of change.records) this.#records.forget(id);
  }

  async #readKey(keyId: string): Promise<CachedKey | undefined> {
    const { store, keyring } = this.#options;
    const entry = await store.key(keyId);
    const status = entry && visibleStatus(entry, store.region);
    if (!status) return undefined;
    const { facts, version, enabled } = entry.key;
    if (!enabled || status !== "CREATE_COMPLETE")
      return { facts, version, status, usable: undefined };
    const usable = {
      arn: arnIn(store.region, facts),
      keyId,
      checkValue: facts.checkValue,
      attributes: spellAttributes(facts.attributes),
      facts,
      material: keyring.openMaterial(facts, ownCopyOf(entry, store.region)),
    };
    return { facts, version, status, usable };
  }
}
