/** Visa's card verification value, which is also Mastercard's CVC, and its dynamic form. */
import type { BlockCipher } from "./block-cipher.ts";
import { fromHex, requireDigits, requireLength } from "./bytes.ts";
import { decimalise } from "./decimalise.ts";
import { retailMac } from "./iso9797.ts";

export interface CardData {
  readonly pan: string;
  /** Four digits, used in the order given. */
  readonly expiry: string;
  /** 000 gives the CVV2, and 999 the iCVV. */
  readonly serviceCode: string;
}

export function cardVerificationValue(key: BlockCipher, card: CardData, digits = 3): string {
  return decimalise(retailMac(key, cardBlocks(card)), digits);
}

/** dCVV: the CVV under the card's own key, with the ATC in place of the first four PAN digits. */
export function dynamicCardVerificationValue(
  cardKey: BlockCipher,
  card: CardData,
  transactionCounter: Buffer,
  digits = 3,
): string {
  requireLength("The application transaction counter", transactionCounter, 2);
  const blocks = cardBlocks(card);
  blocks.set(transactionCounter);
  return decimalise(retailMac(cardKey, blocks), digits);
}

function cardBlocks({ pan, expiry, serviceCode }: CardData): Buffer {
  requireDigits("The PAN", pan, 12, 19);
  requireDigits("The expiry date", expiry, 4);
  requireDigits("The service code", serviceCode, 3);
  return fromHex((pan + expiry + serviceCode).padEnd(32, "0"));
}
