/** HMAC (FIPS 198-1) with the hash that the key's algorithm names. */
import { createHmac } from "node:crypto";
import { CryptoInputError } from "./errors.ts";
import { KEY_ALGORITHMS, type KeyAlgorithm } from "./key-algorithms.ts";

export function hmac(algorithm: KeyAlgorithm, key: Buffer, message: Uint8Array): Buffer {
  const traits = KEY_ALGORITHMS[algorithm];
  if (traits.family !== "HMAC") throw new CryptoInputError(`${algorithm} is not an HMAC algorithm`);
  return createHmac(traits.hash, key).update(message).digest();
}
