/** Opened keys and regional records in memory, so that the data plane makes no database call. */

import { compileResourcePolicy, type ResourcePolicy } from "@keyfleet/aws-protocol";
import {
  aliases,
  arnIn,
  compareVersions,
  holdersOf,
  isEnabled,
  type KeyEntry,
  type KeyFacts,
  type KeyStatus,
  type KeyVersion,
  keyPolicies,
  ownCopyOf,
  type RecordAddress,
  type RegionalRecord,
  recordId,
  type SecretBytes,
  type SpelledAttributes,
  spellAttributes,
  visibleStatus,
} from "@keyfleet/domain";
import { recordPages, type Store, type StoreChange } from "@keyfleet/store";
import type { Dependencies } from "../dependencies.ts";
import { Freshness } from "./freshness.ts";
import { LoadingCache } from "./loading-cache.ts";

export interface UsableKey {
  arn: string;
  keyId: string;
  checkValue: string;
  attributes: SpelledAttributes;
  facts: KeyFacts;
  /** Raw bytes; PKCS#8 DER for a pair; the certificate's DER for a public key. */
  material: SecretBytes;
}

export interface CachedKey {
  facts: KeyFacts;
  version: KeyVersion;
  status: KeyStatus;
  holders: string[];
  /** Only while the key is enabled: a stopped key's material is not kept in memory. */
  usable: UsableKey | undefined;
}

export class RegionCache {
  readonly #options: Dependencies;
  readonly #freshness: Freshness;
  readonly #keys: LoadingCache<CachedKey>;
  readonly #records: LoadingCache<{ record: RegionalRecord | undefined }>;
  readonly #policies: LoadingCache<{ policy: ResourcePolicy | undefined }>;
  readonly #aliasesByKey: LoadingCache<string[]>;

  constructor(options: Dependencies) {
    this.#options = options;
    this.#freshness = new Freshness(options);
    this.#keys = new LoadingCache(options.settings.cacheSize, (key) =>
      key.usable?.material.release(),
    );
    // Room for an alias and a set of tags for each key.
    this.#records = new LoadingCache(2 * options.settings.cacheSize);
    this.#policies = new LoadingCache(options.settings.cacheSize);
    this.#aliasesByKey = new LoadingCache(options.settings.cacheSize);
  }

  /** Call it once per request, before any read. Undefined means that there is nothing to await. */
  requireCurrent(): Promise<void> | undefined {
    return this.#freshness.require();
  }

  afterOutage(): Promise<void> | undefined {
    return this.#freshness.afterOutage();
  }

  requireReady(): Promise<void> {
    return this.#freshness.requireReady();
  }

  requireVouchedFor({ holders }: CachedKey): void {
    this.#freshness.requireVouchedFor(holders);
  }

  /**
   * Retains the key's material and adds it to `held`, for the caller to release. Until then it
   * stays intact, even if the cache drops the key.
   */
  key(keyId: string, held: SecretBytes[]): CachedKey | Promise<CachedKey | undefined> {
    const retain = (key: CachedKey) => {
      if (key.usable) held.push(key.usable.material.retain());
      return key;
    };
    const cached = this.#keys.get(keyId);
    return cached ? retain(cached) : this.#keys.load(keyId, () => this.#readKey(keyId), retain);
  }

  async record<Value>(address: RecordAddress<Value>): Promise<RegionalRecord<Value> | undefined> {
    const id = recordId(address);
    const read = async () => ({ record: await (await this.#checkedStore()).record(address) });
    const cached = this.#records.get(id) ?? (await this.#records.load(id, read));
    return cached?.record as RegionalRecord<Value> | undefined;
  }

  async policy(key: Pick<KeyFacts, "accountId" | "keyId">): Promise<ResourcePolicy | undefined> {
    const address = keyPolicies.at(key.accountId, key.keyId);
    const id = recordId(address);
    const read = async () => {
      const store = await this.#checkedStore();
      const text = (await store.record(address))?.value;
      return { policy: text ? compileResourcePolicy(text, arnIn(store.region, key)) : undefined };
    };
    return (this.#policies.get(id) ?? (await this.#policies.load(id, read)))?.policy;
  }

  async aliasesOf(keyId: string): Promise<string[]> {
    const read = async () => {
      const names: string[] = [];
      for await (const page of recordPages(await this.#checkedStore(), {
        kind: aliases.kind,
        keyId,
      })) {
        names.push(...page.map(({ name }) => name));
      }
      return names;
    };
    return this.#aliasesByKey.get(keyId) ?? (await this.#aliasesByKey.load(keyId, read)) ?? [];
  }

  /** Drops a stale copy, so that a caller's next call sees the state that it has just read. */
  noteShown(entry: KeyEntry): void {
    const { facts, version } = entry.key;
    const cached = this.#keys.peek(facts.keyId);
    const sameVersion = cached && compareVersions(cached.version, version) === 0;
    if (sameVersion && Boolean(cached.usable) === isEnabled(entry)) return;
    this.#keys.forget(facts.keyId);
  }

  invalidate(change: StoreChange): void {
    if (change.all || change.disconnected) this.#freshness.demandCheck();
    if (change.all) {
      this.#keys.clear();
      this.#records.clear();
      this.#policies.clear();
    }
    for (const keyId of change.keys) this.#keys.forget(keyId);
    for (const id of change.records) {
      this.#records.forget(id);
      this.#policies.forget(id);
    }
    const isAlias = (id: string) => id.startsWith(`${aliases.kind}/`);
    if (change.all || change.records.some(isAlias)) this.#aliasesByKey.clear();
  }

  close(): void {
    this.#keys.close();
  }

  async #checkedStore(): Promise<Store> {
    await this.#freshness.afterOutage();
    return this.#options.store;
  }

  async #readKey(keyId: string): Promise<CachedKey | undefined> {
    const { keyring } = this.#options;
    const store = await this.#checkedStore();
    const entry = await store.key(keyId);
    const status = entry && visibleStatus(entry, store.region);
    if (!status) return undefined;
    const { facts, version } = entry.key;
    const holders = holdersOf(entry.key);
    if (!isEnabled(entry) || status !== "CREATE_COMPLETE") {
      return { facts, version, status, holders, usable: undefined };
    }
    const usable = {
      arn: arnIn(store.region, facts),
      keyId,
      checkValue: facts.checkValue,
      attributes: spellAttributes(facts.attributes),
      facts,
      material: keyring.openMaterial(facts, ownCopyOf(entry, store.region)),
    };
    return { facts, version, status, holders, usable };
  }
}
