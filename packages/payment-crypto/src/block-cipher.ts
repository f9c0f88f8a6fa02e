/**
 * TDES (NIST SP 800-67) and AES (FIPS 197) in the modes of NIST SP 800-38A. Nothing here pads.
 * OpenSSL has single DES only in its legacy provider, so an 8-byte key runs as TDES with
 * K1 = K2 = K3, which gives the same result.
 */
import {
  type Cipher,
  createCipheriv,
  createDecipheriv,
  createSecretKey,
  type Decipher,
} from "node:crypto";
import { cbc, ecb } from "@noble/ciphers/aes.js";
import { requireLength } from "./bytes.ts";
import { CryptoInputError } from "./errors.ts";

export type CipherFamily = "TDES" | "AES";
export type Direction = "encrypt" | "decrypt";

/** OpenSSL's names for the modes that take an IV and that it has for both families. */
type ChainedMode = "cbc" | "cfb" | "cfb1" | "cfb8" | "ofb";

const UNPADDED = { disablePadding: true };

/** Node 24 sets up a cipher three times as fast from a KeyObject; Node 20 is faster from bytes. */
const PREFERS_KEY_OBJECTS = Number.parseInt(process.versions.node, 10) >= 24;

/**
 * A key with its cipher. A one-use AES key runs ECB and CBC in noble, which is quicker to set up.
 * Everything else runs in OpenSSL, where setup costs several times as much as a block, so the ECB
 * contexts, which carry no state from block to block, are made once and kept.
 */
export class BlockCipher {
  readonly family: CipherFamily;
  readonly blockSize: 8 | 16;
  readonly keyLength: number;
  readonly #usesNoble: boolean;
  #key: Buffer | undefined;
  #ecb: { encrypt?: Cipher | Decipher; decrypt?: Cipher | Decipher } = {};
  #firstPart: BlockCipher | undefined;

  constructor(family: CipherFamily, key: Buffer, use: "one-use" | "prepared" = "one-use") {
    if (family === "TDES") requireLength("A DES key", key, 8, 16, 24);
    else requireLength("An AES key", key, 16, 24, 32);
    this.family = family;
    this.blockSize = family === "TDES" ? 8 : 16;
    this.keyLength = key.length;
    this.#usesNoble = family === "AES" && use === "one-use";
    this.#key = key;
  }

  /** The clear key, not a copy. One search for this name finds every use of clear bytes. */
  insecureBytes(): Buffer {
    if (!this.#key) throw new Error("A cipher was used after its key was wiped.");
    return this.#key;
  }

  /** Zeroes the key and frees OpenSSL's key schedules. Every later use throws. */
  wipe(): void {
    for (const context of Object.values(this.#ecb)) context.final();
    this.#ecb = {};
    this.#firstPart?.wipe();
    this.#key?.fill(0);
    this.#key = undefined;
  }

  /** Single DES under the first 8 bytes of a TDES key. */
  firstPart(): BlockCipher {
    this.#firstPart ??= tdes(this.insecureBytes().subarray(0, 8));
    return this.#firstPart;
  }

  /** Enciphers whole blocks in ECB mode. */
  encrypt(blocks: Uint8Array): Buffer {
    return this.#runEcb("encrypt", blocks);
  }

  /** Deciphers whole blocks in ECB mode. */
  decrypt(blocks: Uint8Array): Buffer {
    return this.#runEcb("decrypt", blocks);
  }

  encryptCbc(blocks: Buffer, iv: Buffer = Buffer.alloc(this.blockSize)): Buffer {
    this.requireWholeBlocks(blocks);
    return this.runChained("encrypt", "cbc", iv, blocks);
  }

  decryptCbc(blocks: Buffer, iv: Buffer = Buffer.alloc(this.blockSize)): Buffer {
    this.requireIv(iv);
    this.requireWholeBlocks(blocks);
    return this.runChained("decrypt", "cbc", iv, blocks);
  }

  runChained(direction: Direction, mode: ChainedMode, iv: Buffer, data: Buffer): Buffer {
    this.requireIv(iv);
    if (this.#usesNoble && mode === "cbc") {
      return Buffer.from(cbc(this.insecureBytes(), iv, UNPADDED)[direction](data));
    }
    const context = this.#newContext(direction, mode, iv);
    const result = context.update(data);
    // Frees the key schedule now, instead of at some later garbage collection.
    context.final();
    return result;
  }

  requireIv(iv: Uint8Array): void {
    requireLength(`The initialization vector for ${this.family}`, iv, this.blockSize);
  }

  requireWholeBlocks(data: Uint8Array): void {
    if (data.length % this.blockSize !== 0) {
      throw new CryptoInputError(
        `${this.family} takes data in whole blocks of ${this.blockSize} bytes, not ${data.length} bytes`,
      );
    }
  }

  #runEcb(direction: Direction, blocks: Uint8Array): Buffer {
    this.requireWholeBlocks(blocks);
    if (this.#usesNoble) return Buffer.from(ecb(this.insecureBytes(), UNPADDED)[direction](blocks));
    this.#ecb[direction] ??= this.#newContext(direction, "ecb", null);
    return this.#ecb[direction].update(blocks);
  }

  /** An encrypting context pads only in `final()`, whose output is never used. */
  #newContext(direction: Direction, mode: ChainedMode | "ecb", iv: Buffer | null) {
    const isTdes = this.family === "TDES";
    const name = isTdes ? `des-ede3-${mode}` : `aes-${this.keyLength * 8}-${mode}`;
    const bytes = isTdes ? Buffer.allocUnsafe(24).fill(this.insecureBytes()) : this.insecureBytes();
    const key = PREFERS_KEY_OBJECTS ? createSecretKey(bytes) : bytes;
    const context =
      direction === "encrypt"
        ? createCipheriv(name, key, iv)
        : createDecipheriv(name, key, iv).setAutoPadding(false);
    if (isTdes) bytes.fill(0);
    return context;
  }
}

/** TDES with a 16- or 24-byte key; single DES with an 8-byte one. */
export function tdes(key: Buffer): BlockCipher {
  return new BlockCipher("TDES", key);
}

export function aes(key: Buffer): BlockCipher {
  return new BlockCipher("AES", key);
}
