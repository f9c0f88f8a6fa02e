/**
 * Raw 32-byte Ed25519 and X25519 keys as Node key objects, imported as JWK because that is quickest.
 * Signing and key agreement run for each event, and OpenSSL is over ten times as fast as noble.
 */
import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";

type Curve = "Ed25519" | "X25519";

// RFC 8410: a PKCS#8 private key is this prefix and the raw bytes.
const PKCS8_PREFIX = {
  Ed25519: Buffer.from("302e020100300506032b657004220420", "hex"),
  X25519: Buffer.from("302e020100300506032b656e04220420", "hex"),
};

export interface KeyPair {
  privateKey: KeyObject;
  /** Base64url of the raw key. */
  publicKey: string;
}

export function keyPairFrom(crv: Curve, seed: Buffer): KeyPair {
  const privateKey = privateKeyFrom(crv, seed);
  return { privateKey, publicKey: String(privateKey.export({ format: "jwk" }).x) };
}

export function publicKeyFrom(crv: Curve, base64url: string): KeyObject {
  return createPublicKey({ format: "jwk", key: { kty: "OKP", crv, x: base64url } });
}

export function privateKeyFrom(crv: Curve, seed: Buffer): KeyObject {
  try {
    const key = { kty: "OKP", crv, d: seed.toString("base64url"), x: "" };
    return createPrivateKey({ format: "jwk", key });
  } catch {
    // Some runtimes refuse a JWK without its public half. PKCS#8 needs none, but is slower.
    const key = Buffer.concat([PKCS8_PREFIX[crv], seed]);
    return createPrivateKey({ format: "der", type: "pkcs8", key });
  }
}
