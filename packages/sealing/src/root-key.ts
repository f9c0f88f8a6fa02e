/**
 * A region's one secret. Its signing and transport keys are derived from it, so the log and the
 * root key are all that a rebuild needs, and rotating the root key rotates all three.
 */
import { hash, hkdfSync } from "node:crypto";
import { type KeyPair, keyPairFrom } from "./curve25519.ts";
import { SealingError } from "./errors.ts";

export const ROOT_KEY_LENGTH = 32;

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
  audit: Buffer;
}

export function deriveRegionKeys(region: string, rootKey: Buffer): RegionKeys {
  if (rootKey.length !== ROOT_KEY_LENGTH) {
    throw new SealingError(`A root key has ${ROOT_KEY_LENGTH} bytes, not ${rootKey.length}.`);
  }
  const derive = (purpose: string) =>
    Buffer.from(hkdfSync("sha256", rootKey, "", `keyfleet/1/${purpose}/${region}`, 32));
  const signing = keyPairFrom("Ed25519", derive("signing"));
  const transport = keyPairFrom("X25519", derive("transport"));
  const id = identityId({ signingKey: signing.publicKey, transportKey: transport.publicKey });
  return { id, signing, transport, audit: derive("audit") };
}

export function identityOf(region: string, rootKey: Buffer): RegionIdentity {
  const { signing, transport } = deriveRegionKeys(region, rootKey);
  return { signingKey: signing.publicKey, transportKey: transport.publicKey };
}

/** A short name for an identity. It only selects a key, so it need not resist collisions. */
export function identityId({ signingKey, transportKey }: RegionIdentity): string {
  return hash("sha256", `${signingKey}.${transportKey}`, "hex").slice(0, 12);
}
