/** The key that protects a TR-31 block: stored, or agreed by ECDH. */

import type { DiffieHellmanDerivation } from "@keyfleet/aws-protocol";
import type { KeyAlgorithm } from "@keyfleet/domain";
import {
  type BlockCipher,
  checkWrappingStrength,
  cipherFamilyOf,
  type KeyBlockContent,
  unwrapTr31,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { cipherOf, keyFor } from "../keys/key-rules.ts";
import { callSecret, oneUseCipher } from "../keys/material.ts";
import { agreedKey } from "./agreement.ts";
import { algorithmOfBlock } from "./headers.ts";

export interface Protection {
  arn: string;
  cipher: BlockCipher;
  /** Of each key that protects the block. None may be weaker than the key inside. */
  algorithms: KeyAlgorithm[];
}

export async function storedProtection(
  call: Call,
  identifier: string,
  use: "wrapBlock" | "unwrapBlock",
): Promise<Protection> {
  const key = await keyFor(call, identifier, use);
  return { arn: key.arn, cipher: cipherOf(key), algorithms: [key.attributes.KeyAlgorithm] };
}

export async function agreedProtection(
  call: Call,
  request: DiffieHellmanDerivation,
): Promise<Protection> {
  const { pair, algorithm, material } = await agreedKey(call, request, [
    "TR31_K0_KEY_ENCRYPTION_KEY",
    "TR31_K1_KEY_BLOCK_PROTECTION_KEY",
  ]);
  const algorithms = [pair.attributes.KeyAlgorithm, algorithm];
  const cipher = oneUseCipher(cipherFamilyOf(algorithm), callSecret(call, material));
  return { arn: pair.arn, cipher, algorithms };
}

export function openBlock(protection: Protection, block: string): KeyBlockContent {
  const content = unwrapTr31(protection.cipher, block);
  checkWrappingStrength(algorithmOfBlock(content), ...protection.algorithms);
  return content;
}
