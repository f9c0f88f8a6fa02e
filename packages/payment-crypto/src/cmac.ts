/** CMAC (NIST SP 800-38B) over TDES or AES. */
import { cmac as aesCmac } from "@noble/ciphers/aes.js";
import type { BlockCipher } from "./block-cipher.ts";
import { xor } from "./bytes.ts";

/** R_64 of section 5.3. */
const SUBKEY_CONSTANT = 0x1b;

/** The whole MAC, one block long. */
export function cmac(cipher: BlockCipher, message: Uint8Array): Buffer {
  if (cipher.family === "TDES") return tdesCmac(cipher, message);
  return Buffer.from(aesCmac(message, cipher.insecureBytes()));
}

/** Written here because noble has no TDES and node:crypto has no CMAC. */
function tdesCmac(cipher: BlockCipher, message: Uint8Array): Buffer {
  const size = cipher.blockSize;
  const lastStart = Math.max(0, Math.ceil(message.length / size) - 1) * size;
  const blocks = Buffer.alloc(lastStart + size);
  blocks.set(message);

  let subkey = double(cipher.encrypt(Buffer.alloc(size)));
  if (message.length < blocks.length) {
    blocks[message.length] = 0x80;
    subkey = double(subkey);
  }
  blocks.set(xor(blocks.subarray(lastStart), subkey), lastStart);
  return cipher.encryptCbc(blocks).subarray(lastStart);
}

/** Section 6.1: shift left by a bit, and XOR the constant in if a bit fell off. */
function double(block: Buffer): Buffer {
  const result = Buffer.allocUnsafe(block.length);
  let carry = -(block.readUInt8(0) >> 7) & SUBKEY_CONSTANT;
  for (let index = block.length - 1; index >= 0; index--) {
    const byte = block.readUInt8(index);
    result[index] = (byte << 1) ^ carry;
    carry = byte >> 7;
  }
  return result;
}
