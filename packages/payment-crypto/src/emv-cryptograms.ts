/** Application cryptograms and issuer authentication: EMV Book 2, section 8. */
import type { BlockCipher } from "./block-cipher.ts";
import { requireLength, xor } from "./bytes.ts";
import { padMethod2, retailMac } from "./iso9797.ts";

/** Section 8.1.2. The caller pads, as card schemes differ; a partial block is filled with zeros. */
export function applicationCryptogram(key: BlockCipher, transactionData: Buffer): Buffer {
  return retailMac(key, transactionData);
}

/** Section 8.2.1. */
export function arpcMethod1(key: BlockCipher, arqc: Buffer, responseCode: Buffer): Buffer {
  requireLength("The authorization response code", responseCode, 2);
  return key.encrypt(xor(arqc, Buffer.concat([responseCode], 8)));
}

/** Section 8.2.2. */
export function arpcMethod2(
  key: BlockCipher,
  arqc: Buffer,
  cardStatusUpdate: Buffer,
  proprietaryData: Buffer = Buffer.alloc(0),
): Buffer {
  requireLength("The card status update", cardStatusUpdate, 4);
  const data = Buffer.concat([arqc, cardStatusUpdate, proprietaryData]);
  return retailMac(key, padMethod2(data)).subarray(0, 4);
}
