/** The family and size of each key algorithm. */
import type { CipherFamily } from "./block-cipher.ts";
import { CryptoInputError } from "./errors.ts";

export type HashName = "sha224" | "sha256" | "sha384" | "sha512";

export type KeyAlgorithmTraits =
  | { readonly family: CipherFamily; readonly keyBytes: number }
  | { readonly family: "HMAC"; readonly keyBytes: number; readonly hash: HashName }
  | { readonly family: "RSA"; readonly modulusBits: number }
  | { readonly family: "ECC"; readonly curve: string };

/** For HMAC, `keyBytes` is the length of a generated key: that of the digest, as RFC 2104 advises. */
export const KEY_ALGORITHMS = {
  TDES_2KEY: { family: "TDES", keyBytes: 16 },
  TDES_3KEY: { family: "TDES", keyBytes: 24 },
  AES_128: { family: "AES", keyBytes: 16 },
  AES_192: { family: "AES", keyBytes: 24 },
  AES_256: { family: "AES", keyBytes: 32 },
  HMAC_SHA224: { family: "HMAC", keyBytes: 28, hash: "sha224" },
  HMAC_SHA256: { family: "HMAC", keyBytes: 32, hash: "sha256" },
  HMAC_SHA384: { family: "HMAC", keyBytes: 48, hash: "sha384" },
  HMAC_SHA512: { family: "HMAC", keyBytes: 64, hash: "sha512" },
  RSA_2048: { family: "RSA", modulusBits: 2048 },
  RSA_3072: { family: "RSA", modulusBits: 3072 },
  RSA_4096: { family: "RSA", modulusBits: 4096 },
  ECC_NIST_P256: { family: "ECC", curve: "prime256v1" },
  ECC_NIST_P384: { family: "ECC", curve: "secp384r1" },
  ECC_NIST_P521: { family: "ECC", curve: "secp521r1" },
} as const satisfies Record<string, KeyAlgorithmTraits>;

export type KeyAlgorithm = keyof typeof KEY_ALGORITHMS;
export type CipherAlgorithm = Extract<KeyAlgorithm, `${CipherFamily}_${string}`>;

export function cipherFamilyOf(algorithm: KeyAlgorithm): CipherFamily {
  const { family } = KEY_ALGORITHMS[algorithm];
  if (family === "TDES" || family === "AES") return family;
  throw new CryptoInputError(`${algorithm} is not a block cipher`);
}
