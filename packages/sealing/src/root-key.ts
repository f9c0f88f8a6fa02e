/**
 * A region's root key. Its signing, transport and audit keys are derived from it, so a rebuild
 * needs only the log and the root key, and rotating the root key rotates all three.
 */
import { hash } from "node:crypto";
import { SecretBytes } from "@keyfleet/domain";
import { ed25519, x25519 } from "@noble/curves/ed25519.js";
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { bufferOver } from "./bytes.ts";
import { type KeyPair, privateKeyFrom } from "./curve25519.ts";
import { SealingError } from "./errors.ts";

export const ROOT_KEY_LENGTH = 32;
const CURVES = { Ed25519: ed25519, X25519: x25519 };

/** The public side of a root key, as peers have it in the fleet config. Both keys are base64url. */
export interface RegionIdentity {
  signingKey: string;
  transportKey: string;
}

export interface RegionKeys {
  id: string;
  signing: KeyPair;
  transport: KeyPair;
  /** For HMAC-SHA-256. */
  audit: SecretBytes;
}

export function deriveRegionKeys(region: string, rootKey: SecretBytes): RegionKeys {
  const bytes = rootKey.insecureBytes();
  if (bytes.length !== ROOT_KEY_LENGTH) {
    throw new SealingError(`A root key has ${ROOT_KEY_LENGTH} bytes, not ${bytes.length}.`);
  }
  const derive = (purpose: string) => {
    const info = Buffer.from(`keyfleet/1/${purpose}/${region}`);
    return bufferOver(hkdf(sha256, bytes, undefined, info, 32));
  };
  const signing = consumeSeed("Ed25519", derive("signing"));
  const transport = consumeSeed("X25519", derive("transport"));
  const id = identityId({ signingKey: signing.publicKey, transportKey: transport.publicKey });
  return { id, signing, transport, audit: new SecretBytes(derive("audit")) };
}

/** The seed's key pair. The seed is zeroed. */
function consumeSeed(curve: keyof typeof CURVES, seed: Buffer): KeyPair {
  const publicKey = Buffer.from(CURVES[curve].getPublicKey(seed)).toString("base64url");
  const privateKey = privateKeyFrom(curve, seed);
  seed.fill(0);
  return { privateKey, publicKey };
}

export function identityOf(region: string, rootKey: SecretBytes): RegionIdentity {
  const { signing, transport } = deriveRegionKeys(region, rootKey);
  return { signingKey: signing.publicKey, transportKey: transport.publicKey };
}

/** A short name for an identity. It only selects a key, so it need not resist collisions. */
export function identityId({ signingKey, transportKey }: RegionIdentity): string {
  return hash("sha256", `${signingKey}.${transportKey}`, "hex").slice(0, 12);
}
