/** Key material: raw bytes for a symmetric key, PKCS#8 DER for a key pair. */
import {
  createPrivateKey,
  createPublicKey,
  generateKeyPair,
  type KeyObject,
  X509Certificate,
} from "node:crypto";
import { promisify } from "node:util";
import { requireLength, withOddParity } from "./bytes.ts";
import { CryptoInputError } from "./errors.ts";
import { KEY_ALGORITHMS, type KeyAlgorithm } from "./key-algorithms.ts";
import type { RandomSource } from "./random.ts";

/** Wide enough for the test keys of RFC 4231 and of NIST's validation program. */
const HMAC_KEY_BYTES = { least: 4, most: 256 };

const generatePair = promisify(generateKeyPair);

/** Key pairs are made in the thread pool, from OpenSSL's own generator and not from `random`. */
export async function generateKeyMaterial(
  algorithm: KeyAlgorithm,
  random: RandomSource,
): Promise<Buffer> {
  const traits = KEY_ALGORITHMS[algorithm];
  if (traits.family === "TDES") return withOddParity(random.bytes(traits.keyBytes));
  if (traits.family === "AES" || traits.family === "HMAC") return random.bytes(traits.keyBytes);
  const { privateKey } = await (traits.family === "RSA"
    ? generatePair("rsa", { modulusLength: traits.modulusBits })
    : generatePair("ec", { namedCurve: traits.curve }));
  return privateKey.export({ type: "pkcs8", format: "der" });
}

/** Accepts weak DES keys, equal halves and wrong parity, because published test keys have them. */
export function checkKeyMaterial(algorithm: KeyAlgorithm, material: Buffer): void {
  const traits = KEY_ALGORITHMS[algorithm];
  if (traits.family === "TDES" || traits.family === "AES") {
    requireLength(`${algorithm} key material`, material, traits.keyBytes);
  } else if (traits.family === "HMAC") {
    const { least, most } = HMAC_KEY_BYTES;
    if (material.length < least || material.length > most) {
      throw new CryptoInputError(
        `${algorithm} key material must be ${least} to ${most} bytes long, not ${material.length}`,
      );
    }
  } else if (algorithmOfKey(privateKeyOf(material)) !== algorithm) {
    throw new CryptoInputError(`The private key is not an ${algorithm} key`);
  }
}

/** The name for a public or private key's type and size, if it has one. */
export function algorithmOfKey(key: KeyObject): KeyAlgorithm | undefined {
  const details = key.asymmetricKeyDetails;
  return (Object.keys(KEY_ALGORITHMS) as KeyAlgorithm[]).find((algorithm) => {
    const traits = KEY_ALGORITHMS[algorithm];
    if (traits.family === "ECC") return details?.namedCurve === traits.curve;
    if (traits.family !== "RSA") return false;
    return key.asymmetricKeyType === "rsa" && details?.modulusLength === traits.modulusBits;
  });
}

export function privateKeyOf(pkcs8: Buffer): KeyObject {
  try {
    return createPrivateKey({ key: pkcs8, format: "der", type: "pkcs8" });
  } catch {
    throw new CryptoInputError(`${pkcs8.length} bytes of key material are not PKCS#8 DER`);
  }
}

/** The public key in the DER of an X.509 certificate or of a PKCS#8 private key. */
export function publicKeyOf(material: Buffer): KeyObject {
  try {
    return new X509Certificate(material).publicKey;
  } catch {
    return createPublicKey(privateKeyOf(material));
  }
}
