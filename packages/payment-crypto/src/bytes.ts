import { timingSafeEqual } from "node:crypto";
import { CryptoInputError } from "./errors.ts";

export function requireLength(what: string, bytes: Uint8Array, ...allowed: number[]): void {
  if (!allowed.includes(bytes.length)) {
    throw new CryptoInputError(
      `${what} must be ${allowed.join(" or ")} bytes long, not ${bytes.length}`,
    );
  }
}

export function requireDigits(what: string, text: string, least: number, most = least): void {
  if (text.length < least || text.length > most || !/^\d+$/.test(text)) {
    const count = least === most ? least : `${least} to ${most}`;
    throw new CryptoInputError(`${what} must be ${count} decimal digits`);
  }
}

/** Unlike `Buffer.from`, this refuses what it cannot read instead of cutting it off. */
export function fromHex(text: string, what = "A hexadecimal value"): Buffer {
  const bytes = Buffer.from(text, "hex");
  // Node reads only the low byte of a wide character, so those are looked for separately.
  if (bytes.length * 2 !== text.length || Buffer.byteLength(text) !== text.length) {
    throw new CryptoInputError(`${what} must be an even number of hexadecimal digits`);
  }
  return bytes;
}

export function toHex(bytes: Buffer): string {
  return bytes.toString("hex").toUpperCase();
}

export function xor(left: Uint8Array, right: Uint8Array): Buffer {
  if (left.length !== right.length) {
    throw new CryptoInputError(`Cannot XOR ${left.length} bytes with ${right.length}`);
  }
  const result = Buffer.allocUnsafe(left.length);
  for (let index = 0; index < result.length; index++) {
    result[index] = (left[index] ?? 0) ^ (right[index] ?? 0);
  }
  return result;
}

export function invert(bytes: Uint8Array): Buffer {
  return xor(bytes, Buffer.alloc(bytes.length, 0xff));
}

/** A copy in which each byte has an odd number of set bits, as DES keys do by convention. */
export function withOddParity(key: Uint8Array): Buffer {
  const result = Buffer.allocUnsafe(key.length);
  for (let index = 0; index < result.length; index++) {
    const byte = key[index] ?? 0;
    let folded = byte ^ (byte >> 4);
    folded ^= folded >> 2;
    folded ^= folded >> 1;
    result[index] = byte ^ (~folded & 1);
  }
  return result;
}

/** The time taken depends on the lengths, which are not secret, and not on the contents. */
export function equalInConstantTime(left: Uint8Array, right: Uint8Array): boolean {
  return left.length === right.length && timingSafeEqual(left, right);
}
