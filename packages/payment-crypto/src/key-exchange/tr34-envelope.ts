/** The inner half of a TR-34 key token: content under a one-time key that only the receiver opens. */
import { createCipheriv, createDecipheriv } from "node:crypto";
import { cbc } from "@noble/ciphers/aes.js";
import type { Direction } from "../block-cipher.ts";
import { withOddParity } from "../bytes.ts";
import type { RandomSource } from "../random.ts";
import type { Certificate } from "./certificate.ts";
import type { Credential } from "./certificate-issuing.ts";
import {
  type Element,
  element,
  isOneOf,
  members,
  NULL,
  octetString,
  sequence,
  set,
  smallInteger,
  Tag,
  tagged,
} from "./der.ts";
import { unwrapRsaCryptogram, wrapRsaCryptogram } from "./rsa-cryptogram.ts";
import { identifier } from "./tr34-identifiers.ts";
import { KeyUnwrapError, requireIntact } from "./unwrap-error.ts";

const CIPHERS = {
  "des-ede3-cbc": { keyBytes: 24, blockBytes: 8 },
  "aes-128-cbc": { keyBytes: 16, blockBytes: 16 },
  "aes-192-cbc": { keyBytes: 24, blockBytes: 16 },
  "aes-256-cbc": { keyBytes: 32, blockBytes: 16 },
} as const;

export type EnvelopeCipher = keyof typeof CIPHERS;

/**
 * Returns the fields of an EnvelopedData with no SEQUENCE around them. As in the standard's samples
 * and at AWS, the OAEP parameters are untagged and the ciphertext sits inside the algorithm.
 */
export function sealEnvelope(
  receiver: Certificate,
  cipherName: EnvelopeCipher,
  content: Buffer,
  random: RandomSource,
): Buffer {
  const { keyBytes, blockBytes } = CIPHERS[cipherName];
  const drawn = random.bytes(keyBytes);
  const oneTimeKey = cipherName === "des-ede3-cbc" ? withOddParity(drawn) : drawn;
  const iv = random.bytes(blockBytes);
  const ciphertext = element(
    Tag.primitive0,
    paddedCbc("encrypt", cipherName, oneTimeKey, iv, content),
  );
  const oaepParameters = sequence(
    sequence(identifier("sha256"), NULL),
    sequence(identifier("mgf1"), sequence(identifier("sha256"))),
    sequence(identifier("oaepLabel"), octetString(Buffer.alloc(0))),
  );
  const recipient = sequence(
    smallInteger(0),
    receiver.issuerAndSerial,
    sequence(identifier("rsaOaep"), oaepParameters),
    octetString(wrapRsaCryptogram(receiver.publicKey, "sha256", oneTimeKey)),
  );
  const algorithm = sequence(identifier(cipherName), octetString(iv), ciphertext);
  return Buffer.concat([smallInteger(0), set(recipient), sequence(identifier("data"), algorithm)]);
}

/** Opens an envelope whose signature has been verified. */
export function openEnvelope(receiver: Credential, envelope: Element): Buffer {
  const [version, recipients, encryptedContent] = members(envelope, Tag.sequence, 3);
  requireIntact(isOneOf(version, smallInteger(0)));
  const oneTimeKey = openRecipient(receiver, members(recipients, Tag.set, 1)[0]);

  const [contentType, algorithm, ...afterAlgorithm] = tagged(
    encryptedContent,
    Tag.sequence,
  ).children;
  const [cipherId, iv, ...insideAlgorithm] = tagged(algorithm, Tag.sequence).children;
  const [ciphertext, ...surplus] = [...insideAlgorithm, ...afterAlgorithm];
  const names = Object.keys(CIPHERS) as EnvelopeCipher[];
  const cipherName = names.find((name) => isOneOf(cipherId, identifier(name)));
  requireIntact(cipherName && surplus.length === 0 && isOneOf(contentType, identifier("data")));
  try {
    const { content } = tagged(ciphertext, Tag.primitive0);
    return paddedCbc(
      "decrypt",
      cipherName,
      oneTimeKey,
      tagged(iv, Tag.octetString).content,
      content,
    );
  } catch {
    throw new KeyUnwrapError();
  }
}

/** CBC with PKCS#7 padding. */
function paddedCbc(
  direction: Direction,
  name: EnvelopeCipher,
  key: Buffer,
  iv: Buffer,
  data: Buffer,
) {
  requireIntact(key.length === CIPHERS[name].keyBytes);
  if (name !== "des-ede3-cbc") return Buffer.from(cbc(key, iv)[direction](data));
  const cipher = (direction === "encrypt" ? createCipheriv : createDecipheriv)(name, key, iv);
  return Buffer.concat([cipher.update(data), cipher.final()]);
}

function openRecipient(receiver: Credential, recipient: Element | undefined): Buffer {
  const [version, name, algorithm, encryptedKey] = members(recipient, Tag.sequence, 4);
  // Senders tag the OAEP parameters in several ways. Any hash but SHA-256 fails to decipher.
  const [algorithmId] = tagged(algorithm, Tag.sequence).children;
  requireIntact(
    isOneOf(version, smallInteger(0)) &&
      isOneOf(name, receiver.certificate.issuerAndSerial) &&
      isOneOf(algorithmId, identifier("rsaOaep")),
  );
  const cryptogram = tagged(encryptedKey, Tag.octetString).content;
  return unwrapRsaCryptogram(receiver.privateKey, "sha256", cryptogram);
}
