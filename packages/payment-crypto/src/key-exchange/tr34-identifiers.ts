import { objectIdentifier } from "./der.ts";

const IDENTIFIERS = {
  data: "1.2.840.113549.1.7.1",
  signedData: "1.2.840.113549.1.7.2",
  envelopedData: "1.2.840.113549.1.7.3",
  contentType: "1.2.840.113549.1.9.3",
  messageDigest: "1.2.840.113549.1.9.4",
  signingTime: "1.2.840.113549.1.9.5",
  randomNonce: "1.2.840.113549.1.9.25.3",
  rsa: "1.2.840.113549.1.1.1",
  rsaOaep: "1.2.840.113549.1.1.7",
  mgf1: "1.2.840.113549.1.1.8",
  oaepLabel: "1.2.840.113549.1.1.9",
  sha256WithRsa: "1.2.840.113549.1.1.11",
  sha256: "2.16.840.1.101.3.4.2.1",
  "des-ede3-cbc": "1.2.840.113549.3.7",
  "aes-128-cbc": "2.16.840.1.101.3.4.1.2",
  "aes-192-cbc": "2.16.840.1.101.3.4.1.22",
  "aes-256-cbc": "2.16.840.1.101.3.4.1.42",
} as const;

export type IdentifierName = keyof typeof IDENTIFIERS;

const encodings: Partial<Record<IdentifierName, Buffer>> = {};

/** The encoded object identifier of something that a TR-34 key token names. */
export function identifier(name: IdentifierName): Buffer {
  encodings[name] ??= objectIdentifier(IDENTIFIERS[name]);
  return encodings[name];
}
