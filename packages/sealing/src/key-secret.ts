/**
 * What is sealed for a key: a random seed, then the material. The seed salts the material's digest
 * and is the private half of the holder key, with which a region proves that it may be promoted.
 */
import { hash, sign, verify } from "node:crypto";
import { type KeyFacts, type KeyState, type Random, SecretBytes } from "@keyfleet/domain";
import { keyPairFrom, publicKeyFrom } from "./curve25519.ts";

const SEED_LENGTH = 32;

export function newKeySecret(material: SecretBytes, random: Random): SecretBytes {
  const seed = random.bytes(SEED_LENGTH);
  const secret = new SecretBytes(Buffer.concat([seed, material.insecureBytes()]));
  seed.fill(0);
  return secret;
}

/** A copy of the material alone, so that the seed need not stay in memory with it. */
export function materialOf(secret: SecretBytes): SecretBytes {
  const material = secret.insecureBytes().subarray(SEED_LENGTH);
  // Unlike `Buffer.from`, `alloc` stays out of the pool that Node shares with unrelated buffers.
  return new SecretBytes(Buffer.alloc(material.length, material));
}

export function digestOf(secret: SecretBytes): KeyFacts["materialDigest"] {
  return hash("sha256", secret.insecureBytes(), "base64url");
}

export function holderKeyOf(secret: SecretBytes): KeyFacts["holderKey"] {
  return holderPair(secret).publicKey;
}

export function signPromotionProof(key: KeyState, secret: SecretBytes): string {
  return sign(null, termText(key), holderPair(secret).privateKey).toString("base64url");
}

export function hasValidPromotionProof(key: KeyState): boolean {
  try {
    const holderKey = publicKeyFrom("Ed25519", key.facts.holderKey);
    return verify(null, termText(key), holderKey, Buffer.from(key.mandate ?? "", "base64url"));
  } catch {
    return false;
  }
}

function holderPair(secret: SecretBytes) {
  return keyPairFrom("Ed25519", secret.insecureBytes().subarray(0, SEED_LENGTH));
}

function termText({ facts, version }: KeyState): Buffer {
  return Buffer.from(`keyfleet/1/reign/${facts.keyId}/${version.epoch}/${version.primary}`);
}
