import type { KeyEntry } from "@keyfleet/domain";

type Found = Map<string, KeyEntry>;

/** Lookups made in one tick share a query. It starts after the last of them, so none is stale. */
export class KeyLookups {
  readonly #read: (ids: string[]) => Promise<KeyEntry[]>;
  #next: { ids: Set<string>; found: Promise<Found> } | undefined;

  constructor(read: (ids: string[]) => Promise<KeyEntry[]>) {
    this.#read = read;
  }

  async find(keyId: string): Promise<KeyEntry | undefined> {
    if (!this.#next) {
      const ids = new Set<string>();
      this.#next = { ids, found: this.#readSoon(ids) };
    }
    this.#next.ids.add(keyId);
    return (await this.#next.found).get(keyId);
  }

  async #readSoon(ids: Set<string>): Promise<Found> {
    await new Promise((resolve) => process.nextTick(resolve));
    this.#next = undefined;
    const entries = await this.#read([...ids]);
    return new Map(entries.map((entry) => [entry.key.facts.keyId, entry]));
  }
}
