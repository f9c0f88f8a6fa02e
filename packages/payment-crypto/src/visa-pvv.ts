/** Visa's PIN verification value. It covers only the first four digits of a longer PIN. */
import type { BlockCipher } from "./block-cipher.ts";
import { fromHex, requireDigits } from "./bytes.ts";
import { decimalise } from "./decimalise.ts";

export function pinVerificationValue(
  key: BlockCipher,
  pin: string,
  pan: string,
  keyIndex: number,
): string {
  requireDigits("The PIN", pin, 4, 12);
  requireDigits("The PAN", pan, 12, 19);
  requireDigits("The PIN verification key index", String(keyIndex), 1);
  const securityParameter = fromHex(pan.slice(-12, -1) + keyIndex + pin.slice(0, 4));
  return decimalise(key.encrypt(securityParameter), 4);
}
