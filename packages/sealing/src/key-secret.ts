/**
 * What is sealed for a key: a random seed, then the material. The seed salts the material's digest
 * and is the private half of the holder key, with which a region proves that it may be promoted.
 */
import { hash, sign, verify } from "node:crypto";
import type { KeyFacts, KeyState, Random } from "@keyfleet/domain";
import { keyPairFrom, publicKeyFrom } from "./curve25519.ts";

const SEED_LENGTH = 32;

export function newKeySecret(material: Buffer, random: Random): Buffer {
  return Buffer.concat([random.bytes(SEED_LENGTH), material]);
}

export function materialOf(secret: Buffer): Buffer {
  return secret.subarray(SEED_LENGTH);
}

export function digestOf(secret: Buffer): KeyFacts["materialDigest"] {
  return hash("sha256", secret, "base64url");
}

export function holderKeyOf(secret: Buffer): KeyFacts["holderKey"] {
  return holderPair(secret).publicKey;
}

export function signPromotionProof(key: KeyState, secret: Buffer): string {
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

function holderPair(secret: Buffer) {
  return keyPairFrom("Ed25519", secret.subarray(0, SEED_LENGTH));
}

function termText({ facts, version }: KeyState): Buffer {
  return Buffer.from(`keyfleet/1/reign/${facts.keyId}/${version.epoch}/${version.primary}`);
}
