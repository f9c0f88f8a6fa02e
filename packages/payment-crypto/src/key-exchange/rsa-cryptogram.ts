/** A bare key under RSA-OAEP (RFC 8017), with one hash for both OAEP and MGF1, and no label. */
import { constants, type KeyObject, privateDecrypt, publicEncrypt } from "node:crypto";
import { KeyUnwrapError } from "./unwrap-error.ts";

export type OaepHash = "sha256" | "sha512";

const padding = constants.RSA_PKCS1_OAEP_PADDING;

export function wrapRsaCryptogram(publicKey: KeyObject, hash: OaepHash, key: Uint8Array): Buffer {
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
