/** Security strengths, after NIST SP 800-57 part 1, table 2. */
import { CryptoInputError } from "../errors.ts";
import type { KeyAlgorithm } from "../key-algorithms.ts";

const STRENGTH_BITS: Record<KeyAlgorithm, number> = {
  TDES_2KEY: 80,
  TDES_3KEY: 112,
  AES_128: 128,
  AES_192: 192,
  AES_256: 256,
  // An HMAC key may be as short as an AES-128 key whatever its hash, and counts as one.
  HMAC_SHA224: 128,
  HMAC_SHA256: 128,
  HMAC_SHA384: 128,
  HMAC_SHA512: 128,
  RSA_2048: 112,
  RSA_3072: 128,
  RSA_4096: 152,
  ECC_NIST_P256: 128,
  ECC_NIST_P384: 192,
  ECC_NIST_P521: 256,
};

export function strengthBits(algorithm: KeyAlgorithm): number {
  return STRENGTH_BITS[algorithm];
}

/** A key may be wrapped only under keys that are at least as strong as it is. */
export function checkWrappingStrength(wrapped: KeyAlgorithm, ...wrappers: KeyAlgorithm[]): void {
  const weaker = wrappers.find((wrapper) => strengthBits(wrapper) < strengthBits(wrapped));
  if (weaker !== undefined) {
    throw new CryptoInputError(
      `The wrapping key must be at least as strong as the wrapped key, and ${weaker} is weaker than ${wrapped}.`,
    );
  }
}
