/** ECDH between a stored K3 key pair and the other party's certificate. */

import { type DiffieHellmanDerivation, ValidationException } from "@keyfleet/aws-protocol";
import type { KeyAlgorithm, KeyUsage } from "@keyfleet/domain";
import { agreeKey, fromHex, KEY_ALGORITHMS, withOddParity } from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { keyFor } from "../keys/key-rules.ts";
import { privateKeyIn } from "../keys/material.ts";
import type { UsableKey } from "../keys/use-key.ts";
import { otherParty } from "./parties.ts";

const HASHES = { SHA_256: "sha256", SHA_384: "sha384", SHA_512: "sha512" } as const;

export interface AgreedKey {
  pair: UsableKey;
  algorithm: KeyAlgorithm;
  material: Buffer;
}

/** `usages` are the values of the pair's DeriveKeyUsage that allow this use. */
export async function agreedKey(
  call: Call,
  request: DiffieHellmanDerivation,
  usages: readonly (KeyUsage | undefined)[],
): Promise<AgreedKey> {
  const algorithm = request.DeriveKeyAlgorithm;
  const traits = KEY_ALGORITHMS[algorithm];
  if (traits.family === "HMAC") {
    throw new ValidationException(`The agreed key must be TDES or AES, not ${algorithm}.`);
  }
  const pair = await keyFor(call, request.PrivateKeyIdentifier, "agreeKey");
  const { deriveKeyUsage } = pair.facts;
  if (!usages.some((usage) => usage === deriveKeyUsage)) {
    const valid = usages.filter(Boolean).join(" or ");
    throw new ValidationException(
      `The DeriveKeyUsage of ${pair.arn} is ${deriveKeyUsage ?? "not set"}, and this call needs ${valid}.`,
    );
  }
  const { certificate } = await otherParty(call, request.PublicKeyCertificate, request);
  const material = agreeKey({
    privateKey: privateKeyIn(pair.material),
    publicKey: certificate.publicKey,
    derivation: request.KeyDerivationFunction,
    hash: HASHES[request.KeyDerivationHashAlgorithm],
    sharedInformation: fromHex(request.DerivationData.SharedInformation),
    lengthBytes: traits.keyBytes,
  });
  return {
    pair,
    algorithm,
    material: traits.family === "TDES" ? withOddParity(material) : material,
  };
}
