/** Key check values: ANSI X9.24-1 annex A for block ciphers, and equivalents for other keys. */
import { createHash } from "node:crypto";
import { BlockCipher } from "./block-cipher.ts";
import { toHex } from "./bytes.ts";
import { cmac } from "./cmac.ts";
import { CryptoInputError } from "./errors.ts";
import { hmac } from "./hmac.ts";
import { KEY_ALGORITHMS, type KeyAlgorithm } from "./key-algorithms.ts";
import { publicKeyOf } from "./key-material.ts";

export type CheckValueMethod = "ANSI_X9_24" | "CMAC" | "HMAC" | "SHA_1";

const METHODS = {
  TDES: ["ANSI_X9_24", "CMAC"],
  AES: ["CMAC", "ANSI_X9_24"],
  HMAC: ["HMAC"],
  RSA: ["SHA_1"],
  ECC: ["SHA_1"],
} as const;

/** The methods that apply to an algorithm, the default first. */
export function checkValueMethods(
  algorithm: KeyAlgorithm,
): readonly [CheckValueMethod, ...CheckValueMethod[]] {
  return METHODS[KEY_ALGORITHMS[algorithm].family];
}

/**
 * Upper-case hex: 3 bytes for a symmetric key. SHA_1 gives the first 4 bytes of the digest of the
 * SubjectPublicKeyInfo, so a key pair and a certificate for it have the same value.
 */
export function keyCheckValue(
  algorithm: KeyAlgorithm,
  material: Buffer,
  method: CheckValueMethod = checkValueMethods(algorithm)[0],
): string {
  const methods = checkValueMethods(algorithm);
  if (!methods.includes(method)) {
    throw new CryptoInputError(
      `The check value of a key of type ${algorithm} is computed by ${methods.join(" or ")}, not ${method}`,
    );
  }
  const { family } = KEY_ALGORITHMS[algorithm];
  if (family === "RSA" || family === "ECC") {
    const publicKey = publicKeyOf(material).export({ type: "spki", format: "der" });
    return toHex(createHash("sha1").update(publicKey).digest().subarray(0, 4));
  }
  if (family === "HMAC") return toHex(hmac(algorithm, material, Buffer.alloc(0)).subarray(0, 3));
  const cipher = new BlockCipher(family, material);
  const zeros = Buffer.alloc(cipher.blockSize);
  return toHex((method === "CMAC" ? cmac(cipher, zeros) : cipher.encrypt(zeros)).subarray(0, 3));
}
