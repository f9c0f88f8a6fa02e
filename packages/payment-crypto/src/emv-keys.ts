/** Card and session keys of EMV Book 2, annex A1, and the schemes' own session keys. */
import { createHash } from "node:crypto";
import { type BlockCipher, tdes } from "./block-cipher.ts";
import { fromHex, invert, requireDigits, requireLength, withOddParity, xor } from "./bytes.ts";
import { decimalise } from "./decimalise.ts";

export interface EmvCard {
  readonly option: "A" | "B";
  readonly pan: string;
  readonly sequenceNumber: string;
}

/** The key tree of EMV 2000. 4^8 gives one leaf for each value of the 16-bit counter. */
const TREE = { branches: 4, height: 8 };

/** A1.4: the card's master key. Option B is option A for a PAN of up to 16 digits. */
export function emvCardKey(issuerKey: BlockCipher, card: EmvCard): BlockCipher {
  const { option, pan, sequenceNumber } = card;
  requireDigits("The PAN", pan, 12, 19);
  requireDigits("The PAN sequence number", sequenceNumber, 2);
  let digits = pan + sequenceNumber;
  if (option === "B" && pan.length > 16) {
    const packed = fromHex(digits.length % 2 === 0 ? digits : `0${digits}`);
    digits = decimalise(createHash("sha1").update(packed).digest(), 16);
  }
  const block = fromHex(digits.slice(-16).padStart(16, "0"));
  return tdes(withOddParity(issuerKey.encrypt(Buffer.concat([block, invert(block)]))));
}

/**
 * A1.3: the common session key. The diversifier is 8 bytes: the application cryptogram for
 * scripts, or what `counterDiversifier` makes for cryptograms.
 */
export function emvCommonSessionKey(cardKey: BlockCipher, diversifier: Buffer): BlockCipher {
  requireLength("The session key derivation data", diversifier, 8);
  const blocks = Buffer.concat([diversifier, diversifier]);
  blocks[2] = 0xf0;
  blocks[10] = 0x0f;
  return tdes(cardKey.encrypt(blocks));
}

/** The counter, then zeros. Mastercard puts the unpredictable number in the last 4 bytes. */
export function counterDiversifier(
  transactionCounter: Buffer,
  unpredictableNumber: Buffer = Buffer.alloc(4),
): Buffer {
  requireCounter(transactionCounter);
  requireLength("The unpredictable number", unpredictableNumber, 4);
  return Buffer.concat([transactionCounter, Buffer.alloc(2), unpredictableNumber]);
}

/** EMV 2000 Book 2, A1.3: a walk down the key tree, from a zero IV, along the counter's digits. */
export function emv2000SessionKey(cardKey: BlockCipher, transactionCounter: Buffer): BlockCipher {
  requireCounter(transactionCounter);
  const counter = transactionCounter.readUInt16BE();
  let key = cardKey;
  let parent: Buffer = Buffer.alloc(16);
  let grandparent = parent;
  for (let level = TREE.height - 1; level >= 0; level--) {
    const branch = Math.floor(counter / TREE.branches ** level) % TREE.branches;
    const mask = Buffer.alloc(16);
    mask[7] = branch;
    mask[15] = branch ^ 0xf0;
    const child = tdes(key.encrypt(xor(parent, mask)));
    [grandparent, parent, key] = [parent, key.insecureBytes(), child];
  }
  return tdes(xor(key.insecureBytes(), grandparent));
}

/** The script key of Visa and Amex: the counter and its inverse XORed into the card key. */
export function visaSessionKey(cardKey: BlockCipher, transactionCounter: Buffer): BlockCipher {
  return tdes(xor(cardKey.insecureBytes(), counterAndInverse(transactionCounter)));
}

/** UnionPay (PBOC): the counter and its inverse enciphered under the card key. */
export function unionPaySessionKey(cardKey: BlockCipher, transactionCounter: Buffer): BlockCipher {
  return tdes(cardKey.encrypt(counterAndInverse(transactionCounter)));
}

function counterAndInverse(transactionCounter: Buffer): Buffer {
  requireCounter(transactionCounter);
  const blocks = Buffer.alloc(16);
  blocks.set(transactionCounter, 6);
  blocks.set(invert(transactionCounter), 14);
  return blocks;
}

function requireCounter(transactionCounter: Buffer): void {
  requireLength("The application transaction counter", transactionCounter, 2);
}
