/** CVC3, the dynamic card verification code of Mastercard's contactless magnetic stripe mode. */
import type { BlockCipher } from "./block-cipher.ts";
import { requireLength } from "./bytes.ts";
import { padMethod2, retailMac } from "./iso9797.ts";

export interface Cvc3Input {
  readonly track: Buffer;
  readonly unpredictableNumber: Buffer;
  readonly transactionCounter: Buffer;
}

/** The rightmost `digits` of the five-digit code. */
export function cvc3(cardKey: BlockCipher, input: Cvc3Input, digits = 5): string {
  const { track, unpredictableNumber, transactionCounter } = input;
  requireLength("The unpredictable number", unpredictableNumber, 4);
  requireLength("The application transaction counter", transactionCounter, 2);
  const trackDigest = retailMac(cardKey, padMethod2(track)).subarray(-2);
  const block = Buffer.concat([trackDigest, unpredictableNumber, transactionCounter]);
  return String(cardKey.encrypt(block).readUInt16BE(6)).padStart(5, "0").slice(-digits);
}
