/** The outer half of a TR-34 key token: PKCS#7 SignedData (RFC 2315) with SHA-256 and RSA. */
import { createHash, sign, verify } from "node:crypto";
import type { Certificate } from "./certificate.ts";
import type { Credential } from "./certificate-issuing.ts";
import {
  type Element,
  element,
  isOneOf,
  members,
  NULL,
  octetString,
  parse,
  sequence,
  set,
  smallInteger,
  Tag,
  tagged,
} from "./der.ts";
import { type IdentifierName, identifier } from "./tr34-identifiers.ts";
import { requireIntact } from "./unwrap-error.ts";

export interface VerifiedToken {
  envelope: Element;
  /** The value of a signed attribute, if the token has it. */
  signedValue(name: IdentifierName): Element | undefined;
}

export const attribute = (name: IdentifierName, value: Buffer) =>
  sequence(identifier(name), set(value));

const digestOf = (content: Buffer) => octetString(createHash("sha256").update(content).digest());

/** TR-34 fixes the order of the signed attributes, so they are not sorted as DER requires. */
export function signEnvelope(sender: Credential, envelope: Buffer, attributes: Buffer[]): Buffer {
  const signed = [
    attribute("contentType", identifier("envelopedData")),
    ...attributes,
    attribute("messageDigest", digestOf(envelope)),
  ];
  const signer = sequence(
    smallInteger(1),
    sender.certificate.issuerAndSerial,
    sequence(identifier("sha256")),
    element(Tag.constructed0, ...signed),
    sequence(identifier("rsa"), NULL),
    octetString(sign("sha256", set(...signed), sender.privateKey)),
  );
  const signedData = sequence(
    smallInteger(1),
    set(sequence(identifier("sha256"))),
    sequence(identifier("envelopedData"), element(Tag.constructed0, octetString(envelope))),
    set(signer),
  );
  return sequence(identifier("signedData"), element(Tag.constructed0, signedData));
}

/** Checks the signature, and every field around it, before anything is deciphered. */
export function verifyToken(sender: Certificate, token: Uint8Array): VerifiedToken {
  const [outerType, outerContent] = members(parse(token), Tag.sequence, 2);
  const signedData = tagged(members(outerContent, Tag.constructed0, 1)[0], Tag.sequence);
  const [version, digestAlgorithms, contentInfo, ...rest] = signedData.children;
  const signedValue = verifySigner(sender, members(rest.pop(), Tag.set, 1)[0]);
  const [contentType, explicitContent] = members(contentInfo, Tag.sequence, 2);
  const content = members(explicitContent, Tag.constructed0, 1)[0];
  requireIntact(content?.tag === Tag.octetString || content?.tag === Tag.sequence);
  // CMS keeps the envelope's own SEQUENCE inside the content, and calls that version 3.
  const isCms = content.content[0] === Tag.sequence;
  requireIntact(
    isOneOf(outerType, identifier("signedData")) &&
      isOneOf(version, smallInteger(1), smallInteger(isCms ? 3 : 1)) &&
      isAlgorithm(members(digestAlgorithms, Tag.set, 1)[0], "sha256") &&
      isOneOf(contentType, identifier("envelopedData")) &&
      // Any certificates or revocation list in the token are ignored: only `sender` is trusted.
      rest.every(({ tag }) => tag === Tag.constructed0 || tag === Tag.constructed1) &&
      isOneOf(signedValue("contentType"), identifier("envelopedData")) &&
      isOneOf(signedValue("messageDigest"), digestOf(content.content)),
  );
  return { envelope: parse(isCms ? content.content : sequence(content.content)), signedValue };
}

function verifySigner(sender: Certificate, signer?: Element): VerifiedToken["signedValue"] {
  const fields = members(signer, Tag.sequence, 6);
  const [version, name, digestAlgorithm, signed, signatureAlgorithm, signature] = fields;
  const { content, children: attributes } = tagged(signed, Tag.constructed0);
  requireIntact(
    isOneOf(version, smallInteger(1)) &&
      isOneOf(name, sender.issuerAndSerial) &&
      isAlgorithm(digestAlgorithm, "sha256") &&
      (isAlgorithm(signatureAlgorithm, "rsa") ||
        isAlgorithm(signatureAlgorithm, "sha256WithRsa")) &&
      verify("sha256", set(content), sender.publicKey, tagged(signature, Tag.octetString).content),
  );
  return (wanted) => {
    const type = identifier(wanted);
    const [found, repeated] = attributes.filter(({ children }) => isOneOf(children[0], type));
    requireIntact(repeated === undefined);
    return found && attributeValue(found);
  };
}

export function attributeValue(source: Element): Element | undefined {
  return members(members(source, Tag.sequence, 2)[1], Tag.set, 1)[0];
}

/** An AlgorithmIdentifier, whose empty parameters may be written as NULL or left out. */
function isAlgorithm(source: Element | undefined, name: IdentifierName): boolean {
  return isOneOf(source, sequence(identifier(name)), sequence(identifier(name), NULL));
}
