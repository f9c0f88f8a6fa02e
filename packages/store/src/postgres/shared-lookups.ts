interface Source<Wanted, Found> {
  idOfWanted(wanted: Wanted): string;
  idOfFound(found: Found): string;
  canHold(id: string): boolean;
  read(wanted: Wanted[]): Promise<Found[]>;
}

/** Lookups made in one tick share a query. It starts after the last of them, so none is stale. */
export class SharedLookups<Wanted, Found> {
  readonly #source: Source<Wanted, Found>;
  #next: { wanted: Map<string, Wanted>; found: Promise<Map<string, Found>> } | undefined;

  constructor(source: Source<Wanted, Found>) {
    this.#source = source;
  }

  async find(item: Wanted): Promise<Found | undefined> {
    const id = this.#source.idOfWanted(item);
    // Postgres cannot hold such an id, and would fail the whole shared query over it.
    if (id.includes("\0") || !this.#source.canHold(id)) return undefined;
    if (!this.#next) {
      const wanted = new Map<string, Wanted>();
      this.#next = { wanted, found: this.#readSoon(wanted) };
    }
    this.#next.wanted.set(id, item);
    return (await this.#next.found).get(id);
  }

  async #readSoon(wanted: Map<string, Wanted>): Promise<Map<string, Found>> {
    await new Promise((resolve) => process.nextTick(resolve));
    this.#next = undefined;
    const found = await this.#source.read([...wanted.values()]);
    return new Map(found.map((each) => [this.#source.idOfFound(each), each]));
  }
}
