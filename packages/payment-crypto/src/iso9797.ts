/** ISO/IEC 9797-1: padding methods 1 and 2, and MAC algorithms 1 and 3, built on OpenSSL's CBC. */
import type { BlockCipher } from "./block-cipher.ts";
import { xor } from "./bytes.ts";
import { CryptoInputError } from "./errors.ts";

/** Zeros up to a whole number of blocks, and at least one block. */
export function padMethod1(data: Buffer, blockSize = 8): Buffer {
  const length = Math.max(1, Math.ceil(data.length / blockSize)) * blockSize;
  return length === data.length ? data : Buffer.concat([data], length);
}

/** The byte 80, then zeros. ISO/IEC 7816-4 pads in the same way. */
export function padMethod2(data: Buffer, blockSize = 8): Buffer {
  return padMethod1(Buffer.concat([data, Buffer.of(0x80)]), blockSize);
}

/** Algorithm 1: the last block of CBC. A partial block is padded by method 1. */
export function cbcMac(cipher: BlockCipher, data: Buffer): Buffer {
  return cipher.encryptCbc(padMethod1(data, cipher.blockSize)).subarray(-cipher.blockSize);
}

/**
 * Algorithm 3, also the MAC of ANSI X9.19 and AS 2805.4.1: single-DES CBC, but with the whole TDES
 * key on the last block. A partial block is padded by method 1.
 */
export function retailMac(cipher: BlockCipher, data: Buffer): Buffer {
  if (cipher.family !== "TDES") {
    throw new CryptoInputError("ISO 9797-1 MAC algorithm 3 needs a TDES key, not an AES key");
  }
  const blocks = padMethod1(data);
  if (blocks.length === 8) return cipher.encrypt(blocks);
  const chain = cbcMac(cipher.firstPart(), blocks.subarray(0, -8));
  return cipher.encrypt(xor(chain, blocks.subarray(-8)));
}
