/** The PIN block formats of ISO 9564-1, section 9. */
import type { BlockCipher } from "./block-cipher.ts";
import { fromHex, requireDigits, requireLength, toHex, xor } from "./bytes.ts";
import { CryptoInputError } from "./errors.ts";
import { type RandomSource, randomCharacters } from "./random.ts";

/** Format 2 is missing: it is only for sending a PIN to a chip card (see `plainPinField`). */
type PinBlockFormat = 0 | 1 | 3 | 4;

export interface PinBlockLayout {
  readonly format: PinBlockFormat;
  /** Every format but 1 binds the PIN to the PAN. */
  readonly pan?: string;
}

/** The digits that may follow the PIN. Where there is a choice, it is made at random. */
const FILL = { 0: "F", 1: "0123456789ABCDEF", 3: "ABCDEF", 4: "A" };

export function randomPin(length: number, random: RandomSource): string {
  return randomCharacters("0123456789", length, random);
}

/** The control digit, the PIN's length, the PIN, and fill up to 8 bytes. */
export function plainPinField(control: number, pin: string, fill = "F"): Buffer {
  requireDigits("The PIN", pin, 4, 12);
  return fromHex(`${control}${pin.length.toString(16)}${pin}`.padEnd(16, fill));
}

export function encipherPin(
  key: BlockCipher,
  layout: PinBlockLayout,
  pin: string,
  random: RandomSource,
): Buffer {
  const { format } = layout;
  const account = accountField(key, layout);
  const choices = FILL[format];
  const fill = choices.length === 1 ? choices : randomCharacters(choices, 14 - pin.length, random);
  const field = plainPinField(format, pin, fill);
  const inner = format === 4 ? key.encrypt(Buffer.concat([field, random.bytes(8)])) : field;
  return key.encrypt(xor(inner, account));
}

export function decipherPin(key: BlockCipher, layout: PinBlockLayout, block: Buffer): string {
  const { format } = layout;
  const account = accountField(key, layout);
  requireLength(`A format ${format} PIN block`, block, key.blockSize);
  const inner = xor(key.decrypt(block), account);
  const field = toHex(format === 4 ? key.decrypt(inner).subarray(0, 8) : inner);

  // Knowing which check failed would leak PIN digits, so all checks run and share one message.
  const length = Number.parseInt(field.charAt(1), 16);
  let faults =
    Number(field.charAt(0) !== String(format)) + Number(length < 4) + Number(length > 12);
  for (let at = 0; at < 14; at++) {
    const allowed = at < length ? "0123456789" : FILL[format];
    faults += Number(!allowed.includes(field.charAt(2 + at)));
  }
  if (faults > 0) {
    throw new CryptoInputError(
      "Pin block provided is invalid. Check the key, the PAN and the PIN block format.",
    );
  }
  return field.slice(2, 2 + length);
}

function accountField(key: BlockCipher, { format, pan }: PinBlockLayout): Buffer {
  const family = format === 4 ? "AES" : "TDES";
  if (key.family !== family) {
    throw new CryptoInputError(`PIN block format ${format} needs ${family}, not ${key.family}`);
  }
  if (format === 1) return Buffer.alloc(8);
  if (pan === undefined) throw new CryptoInputError(`PIN block format ${format} needs the PAN`);
  requireDigits("The PAN", pan, 12, 19);
  if (format === 4) return fromHex(`${pan.length - 12}${pan}`.padEnd(32, "0"));
  // A 12-digit PAN is taken to lack its check digit: hosts send HSMs only the digits that are used.
  return fromHex(`0000${pan.length === 12 ? pan : pan.slice(-13, -1)}`);
}
