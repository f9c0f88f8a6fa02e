import { LRUCache } from "lru-cache";

interface Load<Value> {
  result: Promise<Value | undefined>;
  claims: ((value: Value) => void)[];
}

/** An LRU cache that discards a load if its entry was invalidated while the load ran. */
export class LoadingCache<Value extends object> {
  readonly #values: LRUCache<string, Value>;
  readonly #loading = new Map<string, Load<Value>>();
  readonly #dispose: ((value: Value) => void) | undefined;
  #closed = false;

  /** `dispose` runs once for each loaded value: when it leaves the cache, or if it is not kept. */
  constructor(size: number, dispose?: (value: Value) => void) {
    this.#values = new LRUCache({ max: size, ...(dispose && { dispose }) });
    this.#dispose = dispose;
  }

  get(id: string): Value | undefined {
    return this.#values.get(id);
  }

  peek(id: string): Value | undefined {
    return this.#values.peek(id);
  }

  /** `claim` gets the value before it can be disposed of. A caller that awaits may be too late. */
  async load(
    id: string,
    read: () => Promise<Value | undefined>,
    claim?: (value: Value) => void,
  ): Promise<Value | undefined> {
    const underWay = this.#loading.get(id);
    const load = underWay ?? { result: read(), claims: [] };
    if (claim) load.claims.push(claim);
    if (underWay) return load.result;
    this.#loading.set(id, load);
    try {
      const value = await load.result;
      if (!value) return undefined;
      for (const each of load.claims) each(value);
      if (this.#loading.get(id) === load && !this.#closed) this.#values.set(id, value);
      else this.#dispose?.(value);
      return value;
    } finally {
      if (this.#loading.get(id) === load) this.#loading.delete(id);
    }
  }

  forget(id: string): void {
    this.#values.delete(id);
    this.#loading.delete(id);
  }

  clear(): void {
    if (this.#values.size > 0) this.#values.clear();
    this.#loading.clear();
  }

  /** Later loads still answer, but nothing is kept. */
  close(): void {
    this.#closed = true;
    this.clear();
  }
}
