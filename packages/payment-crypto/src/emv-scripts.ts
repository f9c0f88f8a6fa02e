/** Secure messaging for issuer scripts (EMV Book 2, section 9), and the schemes' PIN changes. */
import type { BlockCipher } from "./block-cipher.ts";
import { fromHex, requireDigits, xor } from "./bytes.ts";
import { applyCipherMode } from "./cipher-modes.ts";
import { CryptoInputError } from "./errors.ts";
import { plainPinField } from "./iso9564.ts";
import { padMethod2, retailMac } from "./iso9797.ts";

/** How a PIN block is framed and enciphered in a script. */
export interface ScriptFraming {
  readonly mode: "ECB" | "CBC";
  readonly lengthInFront: boolean;
  readonly padded: boolean;
}

export const SCRIPT_FRAMINGS = {
  visa: { mode: "ECB", lengthInFront: true, padded: true },
  mastercard: { mode: "CBC", lengthInFront: false, padded: false },
  /** 9.3.3: always padded, even when the data fills its blocks. */
  emv: { mode: "CBC", lengthInFront: false, padded: true },
} as const satisfies Record<string, ScriptFraming>;

/** The MAC of section 9.2.3. */
export function scriptMac(sessionKey: BlockCipher, command: Buffer): Buffer {
  return retailMac(sessionKey, padMethod2(command));
}

export function encipherScriptData(
  sessionKey: BlockCipher,
  framing: ScriptFraming,
  data: Buffer,
): Buffer {
  if (framing.lengthInFront && !framing.padded) {
    throw new CryptoInputError("A PIN block with its length in front must be padded");
  }
  const framed = framing.lengthInFront ? Buffer.concat([Buffer.of(data.length), data]) : data;
  const blocks = framing.padded ? padMethod2(framed) : framed;
  return applyCipherMode(sessionKey, "encrypt", framing.mode, blocks);
}

/** ISO 9564-1 format 2. */
export function chipPinBlock(pin: string): Buffer {
  return plainPinField(2, pin);
}

/** Visa's block, masked with a part of the card's cryptogram key and with the current PIN. */
export function visaPinBlock(cardKey: BlockCipher, pin: string, currentPin?: string): Buffer {
  const keyMask = Buffer.concat([Buffer.alloc(4), cardKey.insecureBytes().subarray(4, 8)]);
  const block = xor(plainPinField(0, pin), keyMask);
  if (currentPin === undefined) return block;
  requireDigits("The current PIN", currentPin, 4, 12);
  return xor(block, fromHex(currentPin.padEnd(16, "0")));
}
