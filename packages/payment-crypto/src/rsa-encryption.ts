/** RSA encryption of RFC 8017: OAEP (section 7.1), PKCS#1 v1.5 (7.2) and the bare primitive (5.1). */
import { constants, type KeyObject, privateDecrypt, publicEncrypt } from "node:crypto";
import { requireLength } from "./bytes.ts";
import { CryptoInputError } from "./errors.ts";

export type RsaPadding = "NONE" | "PKCS1" | "OAEP_SHA1" | "OAEP_SHA256" | "OAEP_SHA512";

const OAEP = constants.RSA_PKCS1_OAEP_PADDING;

/** OAEP uses its hash for MGF1 too, and has no label. */
const PADDINGS = {
  NONE: { overheadBytes: 0, options: { padding: constants.RSA_NO_PADDING } },
  PKCS1: { overheadBytes: 11, options: { padding: constants.RSA_PKCS1_PADDING } },
  OAEP_SHA1: { overheadBytes: 42, options: { padding: OAEP, oaepHash: "sha1" } },
  OAEP_SHA256: { overheadBytes: 66, options: { padding: OAEP, oaepHash: "sha256" } },
  OAEP_SHA512: { overheadBytes: 130, options: { padding: OAEP, oaepHash: "sha512" } },
};

/** Without padding the message is a number, so a short one is filled with zeros on the left. */
export function rsaEncrypt(key: KeyObject, padding: RsaPadding, message: Buffer): Buffer {
  const { overheadBytes, options } = PADDINGS[padding];
  const room = modulusBytes(key) - overheadBytes;
  if (message.length > room) {
    throw new CryptoInputError(
      `With padding ${padding} this RSA key takes at most ${room} bytes, not ${message.length}`,
    );
  }
  const fill = Buffer.alloc(padding === "NONE" ? room - message.length : 0);
  try {
    return publicEncrypt({ key, ...options }, Buffer.concat([fill, message]));
  } catch {
    throw new CryptoInputError("The plaintext is not smaller than the RSA key's modulus");
  }
}

/**
 * With PKCS1, a ciphertext with bad padding yields made-up bytes and no error. That is implicit
 * rejection, the defence against Bleichenbacher's and the Marvin attack. Where Node lacks it,
 * PKCS1 decryption is refused.
 */
export function rsaDecrypt(key: KeyObject, padding: RsaPadding, ciphertext: Buffer): Buffer {
  if (padding === "PKCS1" && !rejectsImplicitly(key)) {
    throw new CryptoInputError(
      `RSA decryption with PKCS1 padding is refused: Node.js ${process.versions.node} lacks implicit ` +
        "rejection, so its timing would give away plaintexts (CVE-2023-46809). " +
        "Use OAEP padding, or run on Node.js 24",
    );
  }
  requireLength("A ciphertext for this RSA key", ciphertext, modulusBytes(key));
  try {
    return privateDecrypt({ key, ...PADDINGS[padding].options }, ciphertext);
  } catch {
    throw new CryptoInputError(
      `The ciphertext was not made with this RSA key and padding ${padding}`,
    );
  }
}

function modulusBytes(key: KeyObject): number {
  const bits = key.asymmetricKeyDetails?.modulusLength;
  if (bits === undefined) throw new CryptoInputError("The key is not an RSA key");
  return Math.ceil(bits / 8);
}

let implicitRejection: boolean | undefined;

/** Probes with a badly padded message, since support depends on OpenSSL's build and Node's flags. */
function rejectsImplicitly(key: KeyObject): boolean {
  if (implicitRejection === undefined) {
    const badlyPadded = rsaEncrypt(key, "NONE", Buffer.of(2));
    try {
      privateDecrypt({ key, ...PADDINGS.PKCS1.options }, badlyPadded);
      implicitRejection = true;
    } catch {
      implicitRejection = false;
    }
  }
  return implicitRejection;
}
