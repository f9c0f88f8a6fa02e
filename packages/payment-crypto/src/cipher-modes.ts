/** The confidentiality modes of NIST SP 800-38A. None of them pads or authenticates. */
import type { BlockCipher, Direction } from "./block-cipher.ts";
import { xor } from "./bytes.ts";
import { CryptoInputError } from "./errors.ts";

/** A number after CFB is the segment size in bits; plain CFB feeds back whole blocks. */
export type CipherMode = "ECB" | "CBC" | "CFB" | "CFB1" | "CFB8" | "CFB64" | "CFB128" | "OFB";

const STREAM_MODES = {
  CFB: "cfb",
  CFB1: "cfb1",
  CFB8: "cfb8",
  CFB64: "cfb",
  CFB128: "cfb",
  OFB: "ofb",
} as const;

/** ECB and CBC take whole blocks, the others any length. ECB ignores the IV. */
export function applyCipherMode(
  cipher: BlockCipher,
  direction: Direction,
  mode: CipherMode,
  data: Buffer,
  iv: Buffer = Buffer.alloc(cipher.blockSize),
): Buffer {
  if (mode === "ECB") return cipher[direction](data);
  if (mode === "CBC") {
    return direction === "encrypt" ? cipher.encryptCbc(data, iv) : cipher.decryptCbc(data, iv);
  }
  cipher.requireIv(iv);
  if (mode === "CFB128" && cipher.family === "TDES") {
    throw new CryptoInputError("CFB128 needs a 128-bit block, and TDES has 64 bits: use CFB64");
  }
  if (mode === "CFB64" && cipher.family === "AES") return halfBlockCfb(cipher, direction, data, iv);
  return cipher.runChained(direction, STREAM_MODES[mode], iv, data);
}

/** CFB (section 6.3) with s = 64 and b = 128, written here because OpenSSL and noble lack it. */
function halfBlockCfb(cipher: BlockCipher, direction: Direction, data: Buffer, iv: Buffer): Buffer {
  const result = Buffer.allocUnsafe(data.length);
  let register = iv;
  for (let start = 0; start < data.length; start += 8) {
    const input = data.subarray(start, start + 8);
    const output = xor(input, cipher.encrypt(register).subarray(0, input.length));
    result.set(output, start);
    register = Buffer.concat([register.subarray(8), direction === "encrypt" ? output : input]);
  }
  return result;
}
