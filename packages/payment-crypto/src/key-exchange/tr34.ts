/**
 * ASC X9 TR-34 key tokens: a symmetric key and its header, enciphered to the receiver and signed by
 * the sender. Two-pass tokens carry the receiver's nonce, one-pass tokens the time of signing.
 */
import type { RandomSource } from "../random.ts";
import type { Certificate } from "./certificate.ts";
import type { Credential } from "./certificate-issuing.ts";
import {
  isOneOf,
  members,
  octetString,
  parse,
  readTime,
  sequence,
  smallInteger,
  Tag,
  tagged,
  time,
} from "./der.ts";
import { formatHeader, type KeyBlockContent, parseHeader } from "./key-block-header.ts";
import { openEnvelope, sealEnvelope } from "./tr34-envelope.ts";
import {
  attribute,
  attributeValue,
  signEnvelope,
  type VerifiedToken,
  verifyToken,
} from "./tr34-signature.ts";
import { requireIntact } from "./unwrap-error.ts";

/** How far the sender's clock may run ahead of ours. */
const CLOCK_SKEW_MS = 5 * 60_000;

export interface Tr34Freshness {
  /** Makes the exchange two-pass. */
  nonce?: Uint8Array;
  nowMs: number;
}

export function wrapTr34(
  parties: { sender: Credential; receiver: Certificate },
  { header, key }: KeyBlockContent,
  { nonce, nowMs }: Tr34Freshness,
  random: RandomSource,
): Buffer {
  const isTdes = header.algorithm === "T";
  const text = formatHeader(header, { version: isTdes ? "B" : "D", alignment: 1, bodyLength: 0 });
  const headerAttribute = attribute("data", octetString(Buffer.from(text, "latin1")));
  const keyBlock = sequence(
    smallInteger(1),
    parties.sender.certificate.issuerAndSerial,
    octetString(key),
    headerAttribute,
  );
  const cipher = isTdes ? "des-ede3-cbc" : "aes-128-cbc";
  const envelope = sealEnvelope(parties.receiver, cipher, keyBlock, random);
  const freshness = nonce
    ? attribute("randomNonce", octetString(nonce))
    : attribute("signingTime", time(nowMs));
  return signEnvelope(parties.sender, envelope, [freshness, headerAttribute]);
}

export function unwrapTr34(
  parties: { sender: Certificate; receiver: Credential },
  token: Uint8Array,
  freshness: Tr34Freshness,
): KeyBlockContent {
  const verified = verifyToken(parties.sender, token);
  checkFreshness(verified, freshness);
  const keyBlock = parse(openEnvelope(parties.receiver, verified.envelope));
  const [version, senderName, key, innerHeader] = members(keyBlock, Tag.sequence, 4);
  const signedHeader = tagged(verified.signedValue("data"), Tag.octetString);
  requireIntact(
    // The version is 0 in the standard's ASN.1 module, but 1 in its samples.
    isOneOf(version, smallInteger(0), smallInteger(1)) &&
      // Naming the sender inside stops anyone else from signing a captured envelope as their own.
      isOneOf(senderName, parties.sender.issuerAndSerial) &&
      isOneOf(
        innerHeader?.tag === Tag.sequence ? attributeValue(innerHeader) : innerHeader,
        signedHeader.encoded,
      ),
  );
  const { header, length } = parseHeader(signedHeader.content.toString("latin1"));
  requireIntact(length === signedHeader.content.length);
  return { header, key: tagged(key, Tag.octetString).content };
}

function checkFreshness({ signedValue }: VerifiedToken, { nonce, nowMs }: Tr34Freshness): void {
  const signedNonce = signedValue("randomNonce");
  if (nonce) {
    requireIntact(isOneOf(signedNonce, octetString(nonce)));
    return;
  }
  const signingTime = signedValue("signingTime");
  requireIntact(!signedNonce && signingTime && readTime(signingTime) <= nowMs + CLOCK_SKEW_MS);
}
