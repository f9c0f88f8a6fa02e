/**
 * TR-31 key blocks (ANSI X9.143): a key enciphered and authenticated together with its header.
 * Versions B (TDES) and D (AES) derive their two keys by CMAC. Versions A and C use XOR variants of
 * the protection key and a 4-byte MAC, which the standard deprecates, so they are only read.
 */
import { BlockCipher } from "../block-cipher.ts";
import { equalInConstantTime, toHex, xor } from "../bytes.ts";
import { cmac } from "../cmac.ts";
import type { RandomSource } from "../random.ts";
import { formatHeader, type KeyBlockContent, parseHeader } from "./key-block-header.ts";
import { requireIntact } from "./unwrap-error.ts";

const LENGTH_FIELD_BYTES = 2;
const VARIANT_MAC_BYTES = 4;
const VARIANT_MASKS = { encryption: 0x45, authentication: 0x4d };
const DERIVATION_USAGES = { encryption: 0, authentication: 1 };

/** Keys are padded to the longest of their algorithm, so that a block does not show their length. */
const MASKED_KEY_BYTES: Record<string, number> = { T: 24, A: 32, H: 64 };

type Purpose = keyof typeof DERIVATION_USAGES;

/** X9.143, 7.2: the counter-mode KDF of NIST SP 800-108. */
function derivedKey(protection: BlockCipher, purpose: Purpose): BlockCipher {
  const { family, blockSize, keyLength } = protection;
  const algorithmCode = keyLength / 8 - (family === "TDES" ? 2 : 0);
  const input = Buffer.from([0, 0, DERIVATION_USAGES[purpose], 0, 0, algorithmCode, 0, 0]);
  input.writeUInt16BE(keyLength * 8, 6);
  const blocks = Array.from({ length: Math.ceil(keyLength / blockSize) }, (_, index) => {
    input.writeUInt8(index + 1, 0);
    return cmac(protection, input);
  });
  return new BlockCipher(family, Buffer.concat(blocks, keyLength));
}

function variantKey(protection: BlockCipher, purpose: Purpose): BlockCipher {
  const mask = Buffer.alloc(protection.keyLength, VARIANT_MASKS[purpose]);
  return new BlockCipher(protection.family, xor(protection.insecureBytes(), mask));
}

/** Writes version B under a TDES key and version D under an AES key. */
export function wrapTr31(
  protection: BlockCipher,
  { header, key }: KeyBlockContent,
  random: RandomSource,
): string {
  const { blockSize, family } = protection;
  const masked = Math.max(key.length, MASKED_KEY_BYTES[header.algorithm] ?? 0);
  const clear = random.bytes(Math.ceil((LENGTH_FIELD_BYTES + masked) / blockSize) * blockSize);
  clear.writeUInt16BE(key.length * 8);
  clear.set(key, LENGTH_FIELD_BYTES);
  const text = formatHeader(header, {
    version: family === "TDES" ? "B" : "D",
    alignment: blockSize,
    bodyLength: 2 * (clear.length + blockSize),
  });
  const authenticated = Buffer.concat([Buffer.from(text, "latin1"), clear]);
  const mac = cmac(derivedKey(protection, "authentication"), authenticated);
  return text + toHex(derivedKey(protection, "encryption").encryptCbc(clear, mac)) + toHex(mac);
}

export function unwrapTr31(protection: BlockCipher, block: string): KeyBlockContent {
  const { header, length } = parseHeader(block);
  const version = block.charAt(0);
  const usesVariants = version === "A" || version === "C";
  const body = block.slice(length);
  const macBytes = usesVariants ? VARIANT_MAC_BYTES : protection.blockSize;
  const encryptedBytes = body.length / 2 - macBytes;
  requireIntact(
    (protection.family === "AES" ? version === "D" : usesVariants || version === "B") &&
      block.slice(1, 5) === String(block.length).padStart(4, "0") &&
      length % protection.blockSize === 0 &&
      /^[0-9A-Fa-f]+$/.test(body) &&
      encryptedBytes > 0 &&
      encryptedBytes % protection.blockSize === 0,
  );
  const bytes = Buffer.from(body, "hex");
  const clear = (usesVariants ? openVariantBinding : openDerivationBinding)(protection, {
    header: Buffer.from(block.slice(0, length), "latin1"),
    encrypted: bytes.subarray(0, encryptedBytes),
    mac: bytes.subarray(encryptedBytes),
  });
  const keyBits = clear.readUInt16BE();
  const keyEnd = LENGTH_FIELD_BYTES + keyBits / 8;
  requireIntact(keyBits > 0 && keyBits % 8 === 0 && keyEnd <= clear.length);
  return { header, key: Buffer.from(clear.subarray(LENGTH_FIELD_BYTES, keyEnd)) };
}

interface BlockParts {
  header: Buffer;
  encrypted: Buffer;
  mac: Buffer;
}

function openDerivationBinding(protection: BlockCipher, { header, encrypted, mac }: BlockParts) {
  const clear = derivedKey(protection, "encryption").decryptCbc(encrypted, mac);
  const expected = cmac(derivedKey(protection, "authentication"), Buffer.concat([header, clear]));
  requireIntact(equalInConstantTime(mac, expected));
  return clear;
}

function openVariantBinding(protection: BlockCipher, { header, encrypted, mac }: BlockParts) {
  const { blockSize } = protection;
  const authenticated = Buffer.concat([header, encrypted]);
  const last = variantKey(protection, "authentication").encryptCbc(authenticated).subarray(-8);
  requireIntact(equalInConstantTime(mac, last.subarray(0, VARIANT_MAC_BYTES)));
  return variantKey(protection, "encryption").decryptCbc(encrypted, header.subarray(0, blockSize));
}
