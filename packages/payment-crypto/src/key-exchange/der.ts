/**
 * A byte-level view of ASN.1 over asn1js. TR-34 needs one because its layout departs from PKCS#7 and
 * its signature covers the bytes as they were sent, so no schema can re-encode them.
 */
import type { AsnType } from "asn1js";
import { asn1Library } from "./libraries.ts";
import { KeyUnwrapError, requireIntact } from "./unwrap-error.ts";

export const Tag = {
  integer: 0x02,
  octetString: 0x04,
  objectIdentifier: 0x06,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30,
  set: 0x31,
  primitive0: 0x80,
  constructed0: 0xa0,
  constructed1: 0xa1,
} as const;

export const NULL = Buffer.from([0x05, 0x00]);

const PARSER_LIMITS = { maxDepth: 20, maxNodes: 4000 };
const CONSTRUCTED_BIT = 0x20;

export interface Element {
  tag: number;
  /** The whole element, with its tag and length. */
  encoded: Buffer;
  content: Buffer;
  children: Element[];
}

/** Encodes one element with a one-byte tag around content that is already encoded. */
export function element(tag: number, ...content: Uint8Array[]): Buffer {
  const block = new (asn1Library().Primitive)({
    idBlock: { tagClass: (tag >> 6) + 1, tagNumber: tag & 0x1f },
    valueHex: Buffer.concat(content),
  });
  block.idBlock.isConstructed = (tag & CONSTRUCTED_BIT) !== 0;
  return Buffer.from(block.toBER());
}

export const sequence = (...members: Uint8Array[]) => element(Tag.sequence, ...members);
export const set = (...members: Uint8Array[]) => element(Tag.set, ...members);
export const octetString = (bytes: Uint8Array) => element(Tag.octetString, bytes);
export const smallInteger = (value: number) => element(Tag.integer, Buffer.from([value]));

export function objectIdentifier(value: string): Buffer {
  return Buffer.from(new (asn1Library().ObjectIdentifier)({ value, strict: true }).toBER());
}

/** RFC 5652, 11.3: UTCTime up to 2049, GeneralizedTime after it, both in whole seconds. */
export function time(epochMs: number): Buffer {
  const { GeneralizedTime, UTCTime } = asn1Library();
  const valueDate = new Date(Math.floor(epochMs / 1000) * 1000);
  const Type = valueDate.getUTCFullYear() < 2050 ? UTCTime : GeneralizedTime;
  return Buffer.from(new Type({ valueDate }).toBER());
}

export function readTime(source: Element): number {
  const { UTCTime, fromDER } = asn1Library();
  const { result, offset } = fromDER(source.encoded);
  requireIntact(offset !== -1 && result instanceof UTCTime);
  return result.toDate().getTime();
}

/** Parses exactly one element of definite length. */
export function parse(bytes: Uint8Array): Element {
  const options = { ...PARSER_LIMITS, requireFullInput: true, parseEmbedded: false };
  let parsed: { result: AsnType; offset: number };
  try {
    parsed = asn1Library().fromBER(bytes, options);
  } catch {
    // asn1js throws, where it otherwise reports, on a malformed GeneralizedTime.
    throw new KeyUnwrapError();
  }
  requireIntact(parsed.offset !== -1);
  return toElement(parsed.result);
}

function toElement(block: AsnType): Element {
  const encoded = Buffer.from(block.valueBeforeDecodeView);
  const content = encoded.subarray(block.idBlock.blockLength + block.lenBlock.blockLength);
  requireIntact(!block.lenBlock.isIndefiniteForm && content.length === block.lenBlock.length);
  const members = block instanceof asn1Library().Constructed ? block.valueBlock.value : [];
  return { tag: encoded.readUInt8(0), encoded, content, children: members.map(toElement) };
}

export function tagged(source: Element | undefined, tag: number): Element {
  requireIntact(source?.tag === tag);
  return source;
}

/** The members of a constructed element, which must number exactly `count`. */
export function members(source: Element | undefined, tag: number, count: number): Element[] {
  const { children } = tagged(source, tag);
  requireIntact(children.length === count);
  return children;
}

export function isOneOf(source: Element | undefined, ...encodings: Buffer[]): boolean {
  return encodings.some((encoding) => source?.encoded.equals(encoding));
}
