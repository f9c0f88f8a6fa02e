/**
 * Clear key material. The bytes are in a private field, which logging, JSON, cloning and spreading
 * cannot reach. Holders are counted, so that the last one to let go wipes the bytes and none of
 * them ever computes with zeros.
 */
export class SecretBytes {
  #bytes: Buffer | undefined;
  #holders = 1;
  #derived: Map<unknown, object> | undefined;

  /** Takes over the buffer without copying it. The caller is the first holder. */
  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  /** The clear bytes, not a copy. Use them at once: a wipe zeroes them in place. */
  insecureBytes(): Buffer {
    if (!this.#bytes) throw new Error("A secret was used after it was wiped.");
    return this.#bytes;
  }

  /** Runs `derive` once and keeps its result, whose `wipe` method, if any, runs with the wipe. */
  derived<Value extends object>(derive: (secret: SecretBytes) => Value): Value {
    this.#derived ??= new Map();
    if (!this.#derived.has(derive)) this.#derived.set(derive, derive(this));
    return this.#derived.get(derive) as Value;
  }

  /** Adds a holder, who must call `release` once. */
  retain(): this {
    this.#holders += 1;
    return this;
  }

  /** Removes a holder. After the last one the bytes are zeroed, and every use throws. */
  release(): void {
    if (--this.#holders > 0) return;
    for (const value of this.#derived?.values() ?? []) (value as { wipe?(): void }).wipe?.();
    this.#bytes?.fill(0);
    this.#bytes = this.#derived = undefined;
  }

  toString(): string {
    return "[secret]";
  }

  toJSON(): string {
    return this.toString();
  }
}
