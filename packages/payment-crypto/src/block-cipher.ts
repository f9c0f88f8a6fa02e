/**
 * TDES (NIST SP 800-67) and AES (FIPS 197), with the ECB and CBC modes of NIST SP 800-38A.
 * Nothing here pads. OpenSSL does all of AES, and TDES in the feedback modes and long CBC chains.
 * It keeps single DES in its legacy provider, so there an 8-byte key is three equal parts of TDES.
 */
import {
  type Cipher,
  createCipheriv,
  createDecipheriv,
  createSecretKey,
  type Decipher,
} from "node:crypto";
import { requireLength, xor } from "./bytes.ts";
import { Des } from "./des.ts";
import { CryptoInputError } from "./errors.ts";

export type CipherFamily = "TDES" | "AES";
export type Direction = "encrypt" | "decrypt";

/** OpenSSL's names for the modes that it has for both families. */
type NativeMode = "ecb" | "cbc" | "cfb" | "cfb1" | "cfb8" | "ofb";

/** Up to this many blocks, chaining through the prepared cipher beats setting up a CBC one. */
const SHORT_CHAIN_BLOCKS = { TDES: 16, AES: 4 };

/** Node 24 sets up a cipher three times as fast from a KeyObject; Node 20 is faster from bytes. */
const PREFERS_KEY_OBJECTS = Number.parseInt(process.versions.node, 10) >= 24;

/**
 * A key ready for use. Setting up a cipher costs several times as much as a block does, so the
 * ECB ciphers, which carry nothing over from one block to the next, are made once and kept.
 */
export class BlockCipher {
  readonly family: CipherFamily;
  readonly blockSize: 8 | 16;
  readonly #key: Buffer;
  #encryptor: Cipher | Decipher | undefined;
  #decryptor: Cipher | Decipher | undefined;
  #des: Des | undefined;
  #firstPart: BlockCipher | undefined;

  constructor(family: CipherFamily, key: Buffer) {
    if (family === "TDES") requireLength("A DES key", key, 8, 16, 24);
    else requireLength("An AES key", key, 16, 24, 32);
    this.family = family;
    this.blockSize = family === "TDES" ? 8 : 16;
    this.#key = key;
  }

  get key(): Buffer {
    return this.#key;
  }

  /** Single DES under the first 8 bytes of a TDES key. */
  get firstPart(): BlockCipher {
    this.#firstPart ??= tdes(this.#key.subarray(0, 8));
    return this.#firstPart;
  }

  /** Enciphers whole blocks in ECB mode. */
  encrypt(blocks: Uint8Array): Buffer {
    this.requireWholeBlocks(blocks);
    if (this.family === "TDES") return this.#preparedDes().encrypt(blocks);
    this.#encryptor ??= this.start("encrypt", "ecb", null);
    return this.#encryptor.update(blocks);
  }

  /** Deciphers whole blocks in ECB mode. */
  decrypt(blocks: Uint8Array): Buffer {
    this.requireWholeBlocks(blocks);
    if (this.family === "TDES") return this.#preparedDes().decrypt(blocks);
    this.#decryptor ??= this.start("decrypt", "ecb", null);
    return this.#decryptor.update(blocks);
  }

  encryptCbc(blocks: Buffer, iv: Buffer = Buffer.alloc(this.blockSize)): Buffer {
    this.requireWholeBlocks(blocks);
    this.requireIv(iv);
    if (blocks.length > SHORT_CHAIN_BLOCKS[this.family] * this.blockSize) {
      return this.start("encrypt", "cbc", iv).update(blocks);
    }
    const result = Buffer.allocUnsafe(blocks.length);
    let previous = iv;
    for (let start = 0; start < blocks.length; start += this.blockSize) {
      previous = this.encrypt(xor(previous, blocks.subarray(start, start + this.blockSize)));
      result.set(previous, start);
    }
    return result;
  }

  decryptCbc(blocks: Buffer, iv: Buffer = Buffer.alloc(this.blockSize)): Buffer {
    this.requireIv(iv);
    return xor(this.decrypt(blocks), Buffer.concat([iv, blocks], blocks.length));
  }

  requireWholeBlocks(data: Uint8Array): void {
    if (data.length % this.blockSize !== 0) {
      throw new CryptoInputError(
        `${this.family} takes data in whole blocks of ${this.blockSize} bytes, not ${data.length} bytes`,
      );
    }
  }

  requireIv(iv: Uint8Array): void {
    requireLength(`The initialization vector for ${this.family}`, iv, this.blockSize);
  }

  /** A fresh OpenSSL cipher. It pads only in `final()`, which need never be called. */
  start(direction: Direction, mode: NativeMode, iv: Buffer | null): Cipher | Decipher {
    const given = this.#key;
    const isTdes = this.family === "TDES";
    const name = isTdes ? `des-ede3-${mode}` : `aes-${given.length * 8}-${mode}`;
    const bytes = isTdes ? Buffer.allocUnsafe(24).fill(given) : given;
    const key = PREFERS_KEY_OBJECTS ? createSecretKey(bytes) : bytes;
    if (direction === "encrypt") return createCipheriv(name, key, iv);
    return createDecipheriv(name, key, iv).setAutoPadding(false);
  }

  #preparedDes(): Des {
    this.#des ??= new Des(this.#key);
    return this.#des;
  }
}

/** TDES with a 16- or 24-byte key; single DES with an 8-byte one. */
export function tdes(key: Buffer): BlockCipher {
  return new BlockCipher("TDES", key);
}

export function aes(key: Buffer): BlockCipher {
  return new BlockCipher("AES", key);
}
