/** An alias as a region sees it: its own record, or else the best mirrored claim. */
import {
  aliases,
  candidatesOf,
  hadKeyUntil,
  type IndexedClaim,
  type KeyEntry,
  mirroredAliases,
  mirrorOf,
  ownCopyOf,
  type RecordAddress,
  type RegionalRecord,
  recordId,
} from "@keyfleet/domain";
import { recordPages } from "../pages.ts";
import type { Store } from "../store.ts";

export interface Alias {
  accountId: string;
  name: string;
  /** Undefined if it is unassigned. */
  keyId: string | undefined;
  /** The mirrored claim behind it. Undefined for an alias that is this region's alone. */
  claim?: IndexedClaim;
}

export interface AliasReader {
  record<Value>(address: RecordAddress<Value>): Promise<RegionalRecord<Value> | undefined>;
  /** Whether the region has the key's material. */
  holds(key: { accountId: string; keyId: string }): Promise<boolean>;
  /** For a key that it lacks: the stamp up to which it had it, or 0. */
  hadUntil(keyId: string): Promise<number>;
}

interface RowReader extends Pick<AliasReader, "record"> {
  key(keyId: string): Promise<KeyEntry | undefined>;
}

/** Over a store or a transaction. */
export function aliasReader(rows: RowReader, region: string): AliasReader {
  return {
    record: (address) => rows.record(address),
    async holds({ accountId, keyId }) {
      const entry = await rows.key(keyId);
      return entry?.key.facts.accountId === accountId && ownCopyOf(entry, region) !== undefined;
    },
    async hadUntil(keyId) {
      const entry = await rows.key(keyId);
      return entry ? hadKeyUntil(entry, region) : 0;
    },
  };
}

export async function readAlias(
  reader: AliasReader,
  accountId: string,
  name: string,
): Promise<Alias | undefined> {
  const own = await reader.record(aliases.at(accountId, name));
  const asOwn = own?.value ? { accountId, name, keyId: own.keyId } : undefined;
  if (asOwn && !own?.mirrored) return asOwn;
  const index = (await reader.record(mirroredAliases.at(accountId, name)))?.value;
  // A database that the first release rebuilt has the copies, and no index until the next scan.
  if (!index) return asOwn;
  for (const claim of index) {
    const keyId = await targetOfClaim(reader, accountId, claim);
    if (keyId) return { accountId, name, keyId, claim };
  }
  return undefined;
}

export async function targetOfClaim(reader: AliasReader, accountId: string, claim: IndexedClaim) {
  for (const keyId of candidatesOf(claim)) {
    if (!claim.movedTo || (await reader.holds({ accountId, keyId }))) return keyId;
    // The alias goes with a replica that is removed, and not back to the key that it had before.
    if (claim.at <= (await reader.hadUntil(keyId))) break;
  }
  return undefined;
}

interface AliasQuery {
  /** Left out: every account's, in order of account. */
  accountId?: string;
  after?: Pick<Alias, "accountId" | "name">;
  limit: number;
}

/** In order of account and name. */
export async function listAliases(store: Store, query: AliasQuery): Promise<Alias[]> {
  const { accountId, limit } = query;
  const idOf = (record: Pick<Alias, "accountId" | "name">) => `${record.accountId} ${record.name}`;
  const found: Alias[] = [];
  for (let { after } = query; found.length < limit; ) {
    const pages = await Promise.all(
      [aliases, mirroredAliases].map(({ kind, at }) =>
        store.records({ kind, accountId, after: after && at(after.accountId, after.name), limit }),
      ),
    );
    const names = [...new Map(pages.flat().map((record) => [idOf(record), record]))]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .slice(0, limit)
      .map(([, record]) => record);
    found.push(...(await resolveAll(store, names, pages.flat())));
    if (names.length < limit) break;
    after = names.at(-1);
  }
  return found.slice(0, limit);
}

/** By key id, in order of name. */
export async function aliasesOfKeys(
  store: Store,
  entries: KeyEntry[],
): Promise<Map<string, string[]>> {
  const found = new Map(entries.map(({ key }) => [key.facts.keyId, [] as string[]]));
  const reader = aliasReader(store, store.region);
  const names = await possibleAliasesOf(store, entries);
  for (const alias of await Promise.all(
    names.map((it) => readAlias(reader, it.accountId, it.name)),
  )) {
    if (alias?.keyId) found.get(alias.keyId)?.push(alias.name);
  }
  return found;
}

/** Every alias that points to one of the keys is among these. In order of name. */
export async function possibleAliasesOf(store: Store, entries: KeyEntry[]) {
  const keyIds = entries.map(({ key }) => key.facts.keyId);
  const named = entries.flatMap((entry) => {
    const { accountId } = entry.key.facts;
    return (mirrorOf(entry)?.aliases ?? []).map(({ name }) => ({ accountId, name }));
  });
  for await (const page of recordPages(store, { keyIds })) {
    named.push(
      ...page.filter(({ kind }) => kind === aliases.kind || kind === mirroredAliases.kind),
    );
  }
  const unique = new Map(
    named.map(({ accountId, name }) => [`${name} ${accountId}`, { accountId, name }]),
  );
  return [...unique].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, each]) => each);
}

/** `records` has every live record of those names, so only a moved alias needs another read. */
async function resolveAll(store: Store, names: RecordAddress[], records: RegionalRecord[]) {
  const byId = new Map(records.map((record) => [recordId(record), record]));
  const reader: AliasReader = {
    ...aliasReader(store, store.region),
    record: async (address) => byId.get(recordId(address)) as RegionalRecord<never> | undefined,
  };
  const read = names.map(({ accountId, name }) => readAlias(reader, accountId, name));
  return (await Promise.all(read)).filter((alias) => alias !== undefined);
}
