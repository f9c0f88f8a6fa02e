/**
 * HPKE (RFC 9180) in base mode: DHKEM(X25519, HKDF-SHA256), HKDF-SHA256, AES-256-GCM.
 * Base mode does not authenticate the sender; the signature on the event around it does.
 */
import { diffieHellman } from "node:crypto";
import { gcm } from "@noble/ciphers/aes.js";
import { expand, extract } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { bufferOver } from "./bytes.ts";
import { type KeyPair, keyPairFrom, publicKeyFrom } from "./curve25519.ts";

const KEM_SUITE = Buffer.from("KEM\x00\x20", "latin1");
const HPKE_SUITE = Buffer.from("HPKE\x00\x20\x00\x01\x00\x02", "latin1");
const EMPTY = Buffer.alloc(0);
const VERSION = Buffer.from("HPKE-v1");

/** One encapsulation, good for many messages (section 5.2), each under its own sequence number. */
export class HpkeContext {
  readonly #key: Uint8Array;
  readonly #baseNonce: Uint8Array;
  /** Base64url of the sender's one-time public key. */
  readonly encapsulation: string;

  static forSending(recipientKey: string, info: Buffer, seed: Buffer): HpkeContext {
    const own = keyPairFrom("X25519", seed);
    return new HpkeContext(agree(own, recipientKey), own.publicKey, recipientKey, info);
  }

  static forReceiving(recipient: KeyPair, encapsulation: string, info: Buffer): HpkeContext {
    const agreed = agree(recipient, encapsulation);
    return new HpkeContext(agreed, encapsulation, recipient.publicKey, info);
  }

  private constructor(agreed: Buffer, encapsulation: string, recipientKey: string, info: Buffer) {
    // Section 4.1, ExtractAndExpand.
    const keys = [encapsulation, recipientKey].map((key) => Buffer.from(key, "base64url"));
    const extracted = labeledExtract(KEM_SUITE, EMPTY, "eae_prk", agreed);
    const shared = labeledExpand(KEM_SUITE, extracted, "shared_secret", Buffer.concat(keys), 32);
    // Section 5.1, KeySchedule, with mode 0 and no pre-shared key.
    const schedule = Buffer.concat([
      Buffer.of(0),
      labeledExtract(HPKE_SUITE, EMPTY, "psk_id_hash", EMPTY),
      labeledExtract(HPKE_SUITE, EMPTY, "info_hash", info),
    ]);
    const secret = labeledExtract(HPKE_SUITE, shared, "secret", EMPTY);
    this.#key = labeledExpand(HPKE_SUITE, secret, "key", schedule, 32);
    this.#baseNonce = labeledExpand(HPKE_SUITE, secret, "base_nonce", schedule, 12);
    this.encapsulation = encapsulation;
  }

  /** The caller must never use a sequence number twice. */
  seal(sequence: number, associatedData: Buffer, plaintext: Buffer): Buffer {
    return bufferOver(gcm(this.#key, this.#nonce(sequence), associatedData).encrypt(plaintext));
  }

  open(sequence: number, associatedData: Buffer, ciphertext: Buffer): Buffer {
    return bufferOver(gcm(this.#key, this.#nonce(sequence), associatedData).decrypt(ciphertext));
  }

  #nonce(sequence: number): Buffer {
    const nonce = Buffer.from(this.#baseNonce);
    nonce.writeInt32BE(nonce.readInt32BE(8) ^ sequence, 8);
    return nonce;
  }
}

function agree({ privateKey }: KeyPair, peerKey: string): Buffer {
  return diffieHellman({ privateKey, publicKey: publicKeyFrom("X25519", peerKey) });
}

function labeledExtract(suite: Buffer, salt: Uint8Array, label: string, input: Buffer) {
  return extract(sha256, Buffer.concat([VERSION, suite, Buffer.from(label), input]), salt);
}

function labeledExpand(suite: Buffer, key: Uint8Array, label: string, info: Buffer, size: number) {
  const labeled = Buffer.concat([Buffer.of(0, size), VERSION, suite, Buffer.from(label), info]);
  return expand(sha256, key, labeled, size);
}
