import { LRUCache } from "lru-cache";

/** A bounded cache in which a load that was overtaken by a change is never kept. */
export class LoadingCache<Value extends object> {
  readonly #values: LRUCache<string, Value>;
  readonly #loading = new Map<string, Promise<Value | undefined>>();

  constructor(size: number) {
    this.#values = new LRUCache({ max: size });
  }

  get(id: string): Value | undefined {
    return this.#values.get(id);
  }

  peek(id: string): Value | undefined {
    return this.#values.peek(id);
  }

  async load(id: string, read: () => Promise<Value | undefined>): Promise<Value | undefined> {
    const underWay = this.#loading.get(id);
    if (underWay) return underWay;
    const loading = read();
    this.#loading.set(id, loading);
    try {
      const value = await loading;
      if (value && this.#loading.get(id) === loading) this.#values.set(id, value);
      return value;
    } finally {
      if (this.#loading.get(id) === loading) this.#loading.delete(id);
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
}
