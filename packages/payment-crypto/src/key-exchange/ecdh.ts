/** Elliptic-curve key agreement with the one-step KDFs of NIST SP 800-56A and ANSI X9.63. */
import { createHash, diffieHellman, type KeyObject } from "node:crypto";
import { CryptoInputError } from "../errors.ts";

export interface KeyAgreement {
  privateKey: KeyObject;
  publicKey: KeyObject;
  derivation: "NIST_SP800" | "ANSI_X963";
  hash: "sha256" | "sha384" | "sha512";
  /** The whole OtherInfo of SP 800-56A, or the SharedInfo of X9.63. */
  sharedInformation: Uint8Array;
  lengthBytes: number;
}

export function agreeKey(agreement: KeyAgreement): Buffer {
  const { privateKey, publicKey, derivation, hash, sharedInformation, lengthBytes } = agreement;
  const curve = privateKey.asymmetricKeyDetails?.namedCurve;
  if (curve === undefined || curve !== publicKey.asymmetricKeyDetails?.namedCurve) {
    throw new CryptoInputError("Both keys of an ECDH exchange must be on the same curve.");
  }
  const secret = diffieHellman({ privateKey, publicKey });
  const key = Buffer.alloc(lengthBytes);
  const counter = Buffer.alloc(4);
  for (let filled = 0, round = 1; filled < lengthBytes; round++) {
    counter.writeUInt32BE(round);
    const [first, second] = derivation === "NIST_SP800" ? [counter, secret] : [secret, counter];
    const digest = createHash(hash).update(first).update(second).update(sharedInformation).digest();
    filled += digest.copy(key, filled);
  }
  secret.fill(0);
  return key;
}
