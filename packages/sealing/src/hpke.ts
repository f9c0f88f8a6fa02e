/**
 * HPKE (RFC 9180) in base mode: DHKEM(X25519, HKDF-SHA256), HKDF-SHA256, AES-256-GCM.
 * Base mode does not authenticate the sender; the signature on the event around it does.
 */
import { createCipheriv, createDecipheriv, createHmac, diffieHellman } from "node:crypto";
import { type KeyPair, keyPairFrom, publicKeyFrom } from "./curve25519.ts";

const KEM_SUITE = Buffer.from("KEM\x00\x20", "latin1");
const HPKE_SUITE = Buffer.from("HPKE\x00\x20\x00\x01\x00\x02", "latin1");
const EMPTY = Buffer.alloc(0);
const TAG_LENGTH = 16;

/** One encapsulation, good for many messages (section 5.2), each under its own sequence number. */
export class HpkeContext {
  readonly #key: Buffer;
  readonly #baseNonce: Buffer;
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
    const publicKeys = [encapsulation, recipientKey].map((key) => Buffer.from(key, "base64url"));
    const extracted = extract(KEM_SUITE, EMPTY, "eae_prk", agreed);
    const shared = expand(KEM_SUITE, extracted, "shared_secret", Buffer.concat(publicKeys), 32);
    // Section 5.1, KeySchedule, with mode 0 and no pre-shared key.
    const schedule = Buffer.concat([
      Buffer.of(0),
      extract(HPKE_SUITE, EMPTY, "psk_id_hash", EMPTY),
      extract(HPKE_SUITE, EMPTY, "info_hash", info),
    ]);
    const secret = extract(HPKE_SUITE, shared, "secret", EMPTY);
    this.#key = expand(HPKE_SUITE, secret, "key", schedule, 32);
    this.#baseNonce = expand(HPKE_SUITE, secret, "base_nonce", schedule, 12);
    this.encapsulation = encapsulation;
  }

  /** The caller must never use a sequence number twice. */
  seal(sequence: number, associatedData: Buffer, plaintext: Buffer): Buffer {
    const cipher = createCipheriv("aes-256-gcm", this.#key, this.#nonce(sequence));
    cipher.setAAD(associatedData);
    return Buffer.concat([cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
  }

  open(sequence: number, associatedData: Buffer, ciphertext: Buffer): Buffer {
    const options = { authTagLength: TAG_LENGTH };
    const decipher = createDecipheriv("aes-256-gcm", this.#key, this.#nonce(sequence), options);
    decipher.setAAD(associatedData).setAuthTag(ciphertext.subarray(-TAG_LENGTH));
    const plaintext = decipher.update(ciphertext.subarray(0, -TAG_LENGTH));
    decipher.final();
    return plaintext;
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

function extract(suite: Buffer, salt: Buffer, label: string, input: Buffer): Buffer {
  const hmac = createHmac("sha256", salt);
  return hmac.update("HPKE-v1").update(suite).update(label).update(input).digest();
}

/** Every output here fits the first block of HKDF-Expand. */
function expand(suite: Buffer, key: Buffer, label: string, info: Buffer, length: number): Buffer {
  const hmac = createHmac("sha256", key).update(Buffer.of(0, length));
  hmac.update("HPKE-v1").update(suite).update(label).update(info).update(Buffer.of(1));
  return hmac.digest().subarray(0, length);
}
