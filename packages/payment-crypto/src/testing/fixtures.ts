import { createCipheriv, createHash } from "node:crypto";
import { aes, fromHex, type RandomSource, tdes } from "../index.ts";

export const tdesKey = (hex: string) => tdes(fromHex(hex));
export const aesKey = (hex: string) => aes(fromHex(hex));

/** The TDES key that most published examples use. */
export const CLASSIC_KEY = "0123456789ABCDEFFEDCBA9876543210";

/** The same bytes for the same seed. */
export function seededRandom(seed: string): RandomSource {
  const key = createHash("sha256").update(seed).digest();
  const stream = createCipheriv("aes-256-ctr", key, Buffer.alloc(16));
  return { bytes: (length) => stream.update(Buffer.alloc(length)) };
}
