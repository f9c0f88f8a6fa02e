/** The key that a PIN block is under: stored, wrapped in the request, or derived by DUKPT. */
import { type PinBlockFormat, ValidationException, type WrappedKey } from "@keyfleet/aws-protocol";
import {
  type BlockCipher,
  type Direction,
  decipherPin,
  fromHex,
  type PinBlockLayout,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { cipherOf, keyFor } from "../keys/key-rules.ts";
import type { WorkingKey } from "../keys/use-key.ts";
import { type DukptMembers, dukptKey } from "./derived-keys.ts";
import { storedOrDynamicKey } from "./dynamic-key.ts";

export interface PinKey {
  /** The key that the response names. */
  readonly key: WorkingKey;
  readonly cipher: BlockCipher;
}

export async function pinKey(
  call: Call,
  direction: Direction,
  identifier: string,
  wrapped?: WrappedKey,
  dukpt?: DukptMembers,
): Promise<PinKey> {
  if (!dukpt) {
    const key = await storedOrDynamicKey(call, identifier, wrapped, `${direction}Pin`);
    return { key, cipher: cipherOf(key) };
  }
  if (wrapped) throw new ValidationException("A wrapped key cannot go with DUKPT attributes.");
  const key = await keyFor(call, identifier, "dukpt");
  return { key, cipher: dukptKey(key, "PIN", dukpt) };
}

const FORMATS = { ISO_FORMAT_0: 0, ISO_FORMAT_1: 1, ISO_FORMAT_3: 3, ISO_FORMAT_4: 4 } as const;

export function layoutOf(format: PinBlockFormat, pan: string | undefined): PinBlockLayout {
  return { format: FORMATS[format], pan };
}

export function readPin(cipher: BlockCipher, layout: PinBlockLayout, block: string): string {
  return decipherPin(cipher, layout, fromHex(block, "An encrypted PIN block"));
}
