/** The IBM 3624 PIN method: a natural PIN from the account, and an offset to the chosen PIN. */
import type { BlockCipher } from "./block-cipher.ts";
import { equalInConstantTime, fromHex, requireDigits } from "./bytes.ts";
import { CryptoInputError } from "./errors.ts";

export interface Ibm3624Account {
  /** The decimal digit for each of the sixteen hex digits. */
  readonly decimalisationTable: string;
  readonly validationData: string;
  /** The hex digit that fills the validation data on the right. */
  readonly padCharacter: string;
}

/** An offset of zeros gives the natural PIN. */
export function ibm3624Pin(key: BlockCipher, account: Ibm3624Account, offset: string): string {
  requireDigits("The PIN offset", offset, 4, 12);
  return addDigits(offset, naturalDigits(key, account), 1);
}

export function ibm3624Offset(key: BlockCipher, account: Ibm3624Account, pin: string): string {
  requireDigits("The PIN", pin, 4, 12);
  return addDigits(pin, naturalDigits(key, account), -1);
}

/**
 * Whether the PIN fits the offset. With a check length, only that many digits on the right count,
 * and the offset of a longer PIN need only hold its rightmost digits.
 */
export function ibm3624Verifies(
  key: BlockCipher,
  account: Ibm3624Account,
  pin: string,
  offset: string,
  checkLength = Math.max(pin.length, offset.length),
): boolean {
  const expected = ibm3624Pin(key, account, offset.padStart(pin.length, "0"));
  const checked = (digits: string) => Buffer.from(digits.slice(-checkLength));
  return (
    checkLength <= Math.min(pin.length, offset.length) &&
    equalInConstantTime(checked(expected), checked(pin))
  );
}

function naturalDigits(key: BlockCipher, account: Ibm3624Account): number[] {
  const { decimalisationTable, validationData, padCharacter } = account;
  requireVariedTable(decimalisationTable);
  requireDigits("The PIN validation data", validationData, 4, 16);
  const enciphered = key.encrypt(fromHex(validationData.padEnd(16, padCharacter)));
  return Array.from(enciphered.toString("hex"), (digit) =>
    Number(decimalisationTable[Number.parseInt(digit, 16)]),
  );
}

/** Payment HSMs' rule against weak tables: with all zeros, the offset would be the clear PIN. */
function requireVariedTable(table: string): void {
  requireDigits("The decimalization table", table, 16);
  if (new Set(table).size < 8 || /(\d)(?:.*\1){4}/.test(table)) {
    throw new CryptoInputError(
      "The decimalization table must have at least 8 different digits and none more than 4 times",
    );
  }
}

/** Digit by digit, modulo 10, with no carry. */
function addDigits(digits: string, natural: number[], sign: 1 | -1): string {
  const sums = Array.from(digits, (digit, at) => Number(digit) + sign * (natural[at] ?? 0));
  return sums.map((sum) => (sum + 10) % 10).join("");
}
