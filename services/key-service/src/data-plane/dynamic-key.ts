/** Keys that a request may carry itself, wrapped, in place of a stored key. */

import type { WrappedKey } from "@keyfleet/aws-protocol";
import { type KeyAttributes, MODE_SETS, spellAttributes } from "@keyfleet/domain";
import { checkWrappingStrength, keyCheckValue } from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { agreedKey } from "../key-exchange/agreement.ts";
import { keyOfBlock } from "../key-exchange/headers.ts";
import { openBlock, storedProtection } from "../key-exchange/protection.ts";
import { KEY_RULES, type KeyUse, keyFor, requireFit } from "../keys/key-rules.ts";
import { callSecret } from "../keys/material.ts";
import { checkValueMethodFor } from "../keys/new-key.ts";
import type { WorkingKey } from "../keys/use-key.ts";

type Material = WrappedKey["WrappedKeyMaterial"];
type Unwrapped = { arn: string; attributes: KeyAttributes; material: Buffer };

/** With a wrapped key, the identifier names the key that unwraps it. */
export async function storedOrDynamicKey(
  call: Call,
  identifier: string,
  wrapped: WrappedKey | undefined,
  use: KeyUse,
): Promise<WorkingKey> {
  if (!wrapped) return keyFor(call, identifier, use);
  const { Tr31KeyBlock: block, DiffieHellmanSymmetricKey: agreement } = wrapped.WrappedKeyMaterial;
  const { arn, attributes, material } = agreement
    ? await agree(call, identifier, agreement, use)
    : await unwrap(call, identifier, block ?? "");
  const key = { arn, material: callSecret(call, material), dynamic: true } as const;
  const method = checkValueMethodFor(attributes, wrapped.KeyCheckValueAlgorithm);
  const checkValue = keyCheckValue(attributes.algorithm, material, method);
  return requireFit({ ...key, checkValue, attributes: spellAttributes(attributes) }, use);
}

async function unwrap(call: Call, identifier: string, block: string): Promise<Unwrapped> {
  const protection = await storedProtection(call, identifier, "unwrapBlock");
  return { ...keyOfBlock(openBlock(protection, block)), arn: protection.arn };
}

async function agree(
  call: Call,
  PrivateKeyIdentifier: string,
  request: NonNullable<Material["DiffieHellmanSymmetricKey"]>,
  use: KeyUse,
): Promise<Unwrapped> {
  const { KeyAlgorithm: DeriveKeyAlgorithm, SharedInformation } = request;
  const derivation = {
    PrivateKeyIdentifier,
    DeriveKeyAlgorithm,
    DerivationData: { SharedInformation },
  };
  const [usage] = KEY_RULES[use].usages;
  const agreed = await agreedKey(call, { ...request, ...derivation }, [usage, undefined]);
  const { pair, algorithm, material } = agreed;
  checkWrappingStrength(algorithm, pair.attributes.KeyAlgorithm);
  const modes = [...MODE_SETS.B];
  return {
    arn: pair.arn,
    attributes: { usage, keyClass: "SYMMETRIC_KEY", algorithm, modes },
    material,
  };
}
