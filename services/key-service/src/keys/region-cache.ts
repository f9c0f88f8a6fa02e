/** Opened keys and regional records in memory, so that the data plane makes no database call. */

import { compileResourcePolicy, type ResourcePolicy } from "@keyfleet/aws-protocol";
import {
  aliases,
  arnIn,
  compareVersions,
  EMPTY_MIRROR,
  holdersOf,
  isEnabled,
  type KeyEntry,
  type KeyFacts,
  type KeyStatus,
  type KeyVersion,
  keyPolicies,
  type Mirror,
  mirroredAliases,
  mirrorOf,
  ownCopyOf,
  policyOf,
  type RecordAddress,
  type RegionalRecord,
  recordId,
  type SecretBytes,
  type SpelledAttributes,
  spellAttributes,
  visibleStatus,
} from "@keyfleet/domain";
import {
  type AliasReader,
  aliasReader,
  possibleAliasesOf,
  readAlias,
  type Store,
  type StoreChange,
} from "@keyfleet/store";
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

type KeyName = Pick<KeyFacts, "accountId" | "keyId">;

/** What authorization needs of a key. It has no material, so reading it opens nothing. */
export interface KeyAccess {
  accountId: string;
  /** Whether the region's API shows the key, and whether the region has its material. */
  visible: boolean;
  held: boolean;
  policy: ResourcePolicy | undefined;
  mirror: Mirror | undefined;
  version: KeyVersion | undefined;
}

export class RegionCache implements AliasReader {
  readonly #options: Dependencies;
  readonly #freshness: Freshness;
  readonly #keys: LoadingCache<CachedKey>;
  readonly #records: LoadingCache<{ record: RegionalRecord | undefined }>;
  readonly #access: LoadingCache<KeyAccess>;
  readonly #aliasesByKey: LoadingCache<string[]>;

  constructor(options: Dependencies) {
    this.#options = options;
    this.#freshness = new Freshness(options);
    this.#keys = new LoadingCache(options.settings.cacheSize, (key) =>
      key.usable?.material.release(),
    );
    // Room for an alias, its mirrored claims and a set of tags for each key.
    this.#records = new LoadingCache(3 * options.settings.cacheSize);
    this.#access = new LoadingCache(options.settings.cacheSize);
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

  /** A key that is not here is never cached: it could arrive with a Deny at any moment. */
  async access(key: KeyName): Promise<KeyAccess> {
    const cached = this.#access.get(key.keyId);
    if (cached?.accountId === key.accountId) return cached;
    let own: KeyAccess | undefined;
    const loaded = await this.#access.load(key.keyId, async () => {
      own = await this.#readAccess(key);
      return own.visible ? own : undefined;
    });
    // Another call's read may have begun before the key arrived.
    return own ?? (loaded?.accountId === key.accountId ? loaded : this.#readAccess(key));
  }

  async holds(key: KeyName): Promise<boolean> {
    return (await this.access(key)).held;
  }

  async hadUntil(keyId: string): Promise<number> {
    const store = await this.#checkedStore();
    return aliasReader(store, store.region).hadUntil(keyId);
  }

  async aliasesOf({ accountId, keyId }: KeyName): Promise<string[]> {
    const read = async () => {
      const store = await this.#checkedStore();
      const possible = await possibleAliasesOf(store, await store.keys({ ids: [keyId], limit: 1 }));
      return possible.map(({ name }) => name);
    };
    const possible = this.#aliasesByKey.get(keyId) ?? (await this.#aliasesByKey.load(keyId, read));
    const found = await Promise.all(
      (possible ?? []).map((name) => readAlias(this, accountId, name)),
    );
    return found.flatMap((alias) => (alias?.keyId === keyId ? alias.name : []));
  }

  /** Drops a stale copy, so that a caller's next call sees the state that it has just read. */
  noteShown(entry: KeyEntry): void {
    const { facts, version } = entry.key;
    // Otherwise a key that was started after a Deny could be used here ahead of the Deny.
    const known = this.#access.peek(facts.keyId)?.version;
    if (mirrorOf(entry) && (!known || compareVersions(known, version) !== 0)) {
      this.#access.forget(facts.keyId);
    }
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
      this.#access.clear();
    }
    for (const keyId of change.keys) {
      this.#keys.forget(keyId);
      this.#access.forget(keyId);
    }
    for (const id of change.records) {
      this.#records.forget(id);
      if (id.startsWith(`${keyPolicies.kind}/`))
        this.#access.forget(id.slice(id.lastIndexOf("/") + 1));
    }
    const isAlias = (id: string) =>
      [aliases, mirroredAliases].some(({ kind }) => id.startsWith(`${kind}/`));
    if (change.all || change.records.some(isAlias)) this.#aliasesByKey.clear();
  }

  close(): void {
    this.#keys.close();
  }

  async #checkedStore(): Promise<Store> {
    await this.#freshness.afterOutage();
    return this.#options.store;
  }

  async #readAccess(key: KeyName): Promise<KeyAccess> {
    const store = await this.#checkedStore();
    const address = keyPolicies.at(key.accountId, key.keyId);
    const [entry, record] = await Promise.all([store.key(key.keyId), store.record(address)]);
    const { region } = store;
    const visible =
      entry?.key.facts.accountId === key.accountId && visibleStatus(entry, region) !== undefined;
    // A former primary still has its copies of what it mirrored, which no longer count.
    const mirror = visible ? mirrorOf(entry) : entry?.key.mirror && EMPTY_MIRROR;
    const text = policyOf(mirror, record);
    return {
      accountId: key.accountId,
      visible,
      held: visible && ownCopyOf(entry, region) !== undefined,
      // A mirrored policy names the key's ARN in the region where it was put.
      policy: text ? compileResourcePolicy(text, arnIn(region, key), true) : undefined,
      mirror,
      version: entry?.key.version,
    };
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
