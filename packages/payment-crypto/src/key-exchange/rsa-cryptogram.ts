/** A bare key under RSA-OAEP (RFC 8017), with one hash for both OAEP and MGF1, and no label. */
import { constants, type KeyObject, privateDecrypt, publicEncrypt } from "node:crypto";
import { CryptoInputError } from "../errors.ts";
import { KeyUnwrapError } from "./unwrap-error.ts";

const HASH_BYTES = { sha256: 32, sha512: 64 };

export type OaepHash = keyof typeof HASH_BYTES;

const padding = constants.RSA_PKCS1_OAEP_PADDING;

export function wrapRsaCryptogram(publicKey: KeyObject, hash: OaepHash, key: Uint8Array): Buffer {
  const modulusBytes = (publicKey.asymmetricKeyDetails?.modulusLength ?? 0) / 8;
  const room = modulusBytes - 2 * HASH_BYTES[hash] - 2;
  if (key.length > room) {
    throw new CryptoInputError(`The key is too long: this RSA key and hash take ${room} bytes.`);
  }
  return publicEncrypt({ key: publicKey, padding, oaepHash: hash }, key);
}

export function unwrapRsaCryptogram(
  privateKey: KeyObject,
  hash: OaepHash,
  cryptogram: Uint8Array,
): Buffer {
  try {
    return privateDecrypt({ key: privateKey, padding, oaepHash: hash }, cryptogram);
  } catch {
    throw new KeyUnwrapError();
  }
}
