/** Reads X.509 certificates and checks them against their issuer and the time (RFC 5280). */
import { type KeyObject, X509Certificate } from "node:crypto";
import type { TBSCertificate } from "@peculiar/asn1-x509";
import { CryptoInputError } from "../errors.ts";
import type { KeyAlgorithm } from "../key-algorithms.ts";
import { algorithmOfKey } from "../key-material.ts";
import { parse, sequence, Tag } from "./der.ts";
import { schemaLibrary, x509Library } from "./libraries.ts";
import { strengthBits } from "./strength.ts";

export interface Certificate {
  der: Buffer;
  publicKey: KeyObject;
  algorithm: KeyAlgorithm;
  notBeforeMs: number;
  notAfterMs: number;
  /** The DER IssuerAndSerialNumber by which PKCS#7 names this certificate. */
  issuerAndSerial: Buffer;
  selfSigned: boolean;
  /** The CA flag of its basic constraints, if it has that extension. */
  authority: boolean | undefined;
  /** How many intermediate authorities may follow it in a chain. */
  pathLength: number | undefined;
  /** The OID of the algorithm that its issuer signed with. */
  signatureAlgorithm: string;
  /** OIDs of critical extensions that nothing here enforces. */
  unsupportedExtensions: string[];
}

/** MD2, MD4, MD5 and SHA-1 with RSA, and SHA-1 with ECDSA: their collisions can be computed. */
const BROKEN_SIGNATURES = /^1\.2\.840\.(113549\.1\.1\.[2-5]|10045\.4\.1)$|^1\.3\.14\.3\.2\.29$/;
/** Key ids, key usage, alternative name, basic constraints, policies and extended key usage. */
const UNDERSTOOD_EXTENSIONS = /^2\.5\.29\.(14|15|17|19|32|35|37)$/;
const PEM_BLOCK = /-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----/g;

export function readCertificate(der: Uint8Array): Certificate {
  const fields = readFields(Buffer.from(der));
  const algorithm = algorithmOfKey(fields.publicKey);
  // With an exponent of 1, RSA would leave a wrapped key in the clear.
  const exponent = fields.publicKey.asymmetricKeyDetails?.publicExponent ?? 3n;
  if (algorithm === undefined || exponent === 1n || exponent % 2n === 0n) {
    throw new CryptoInputError(
      "The certificate must hold a valid RSA 2048, 3072 or 4096 key, or a key on NIST P-256, P-384 or P-521.",
    );
  }
  return { ...fields, algorithm };
}

function readFields(der: Buffer): Omit<Certificate, "algorithm"> {
  try {
    const native = new X509Certificate(der);
    const { tbsCertificate: body, signatureAlgorithm } = schemaLibrary().AsnConvert.parse(
      der,
      x509Library().Certificate,
    );
    return {
      der,
      publicKey: native.publicKey,
      notBeforeMs: body.validity.notBefore.getTime().getTime(),
      notAfterMs: body.validity.notAfter.getTime().getTime(),
      issuerAndSerial: issuerAndSerial(der),
      selfSigned: native.subject === native.issuer && native.verify(native.publicKey),
      signatureAlgorithm: signatureAlgorithm.algorithm,
      ...readExtensions(body),
    };
  } catch {
    throw new CryptoInputError("The certificate is not a well-formed X.509 certificate.");
  }
}

/** Cut from the original bytes, because the other party compares it byte for byte. */
function issuerAndSerial(der: Buffer): Buffer {
  const fields = parse(der).children[0]?.children ?? [];
  const [serial, , issuer] = fields.filter(({ tag }) => tag !== Tag.constructed0);
  if (!serial || !issuer) throw new RangeError("The certificate has no issuer.");
  return sequence(issuer.encoded, serial.encoded);
}

function readExtensions({ extensions }: TBSCertificate) {
  const { BasicConstraints, id_ce_basicConstraints } = x509Library();
  const all = [...(extensions ?? [])];
  const encoded = all.find(({ extnID }) => extnID === id_ce_basicConstraints)?.extnValue;
  const constraints = encoded && schemaLibrary().AsnConvert.parse(encoded, BasicConstraints);
  return {
    authority: constraints?.cA,
    pathLength: constraints?.pathLenConstraint,
    unsupportedExtensions: all
      .filter(({ critical, extnID }) => critical && !UNDERSTOOD_EXTENSIONS.test(extnID))
      .map(({ extnID }) => extnID),
  };
}

/** Reads the API's form, base64 of PEM. Plain PEM and base64 of DER are taken too. */
export function decodeCertificate(text: string): Certificate {
  const bytes = text.includes("-----BEGIN") ? Buffer.from(text) : Buffer.from(text, "base64");
  // Dropping zero bytes turns the ASCII of a UTF-16 file into plain ASCII.
  const blocks = [...bytes.toString("latin1").replaceAll("\0", "").matchAll(PEM_BLOCK)];
  if (blocks.length > 1) {
    throw new CryptoInputError(
      `Expected one certificate but found ${blocks.length}. Import a chain one certificate at a time, root first.`,
    );
  }
  const body = blocks[0]?.[1];
  return readCertificate(body === undefined ? bytes : Buffer.from(body, "base64"));
}

/** The API's form of a certificate or a signing request: base64 of its PEM text. */
export function encodeAsBase64Pem(label: "CERTIFICATE" | "CERTIFICATE REQUEST", der: Buffer) {
  const lines = der.toString("base64").replace(/.{1,64}/g, "$&\n");
  return Buffer.from(`-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`).toString(
    "base64",
  );
}

/** Refuses a certificate that is out of date, or has a critical extension that is not enforced. */
export function checkUsable(certificate: Certificate, nowMs: number, name = "certificate"): void {
  const date = (epochMs: number) => new Date(epochMs).toISOString();
  if (nowMs < certificate.notBeforeMs) {
    throw new CryptoInputError(`The ${name} is not valid before ${date(certificate.notBeforeMs)}.`);
  }
  if (nowMs > certificate.notAfterMs) {
    throw new CryptoInputError(`The ${name} expired at ${date(certificate.notAfterMs)}.`);
  }
  const [unsupported] = certificate.unsupportedExtensions;
  if (unsupported !== undefined) {
    throw new CryptoInputError(
      `The ${name} has the unsupported critical extension ${unsupported}.`,
    );
  }
}

/** Checks one link of a chain. A self-signed certificate counts as issued by itself. */
export function checkIssuedBy(certificate: Certificate, issuer: Certificate, nowMs: number): void {
  checkUsable(certificate, nowMs);
  checkUsable(issuer, nowMs, "certificate authority's certificate");
  if (certificate.selfSigned && certificate.der.equals(issuer.der)) return;
  // A root is trusted because it was imported, so it may lack basic constraints (RFC 5280, 6.1.1).
  if (!(issuer.authority ?? issuer.selfSigned)) {
    throw new CryptoInputError("The issuer's certificate is not that of a certificate authority.");
  }
  const native = new X509Certificate(certificate.der);
  if (!native.checkIssued(new X509Certificate(issuer.der)) || !native.verify(issuer.publicKey)) {
    throw new CryptoInputError("The certificate was not issued by that certificate authority.");
  }
  if (BROKEN_SIGNATURES.test(certificate.signatureAlgorithm)) {
    throw new CryptoInputError("The certificate is signed with SHA-1 or an older hash.");
  }
  if (certificate.authority && issuer.pathLength === 0) {
    throw new CryptoInputError("The issuer's path length allows no authority below it.");
  }
  const needsCurve = certificate.algorithm.startsWith("ECC") && !issuer.algorithm.startsWith("ECC");
  if (needsCurve || strengthBits(issuer.algorithm) < strengthBits(certificate.algorithm)) {
    throw new CryptoInputError(
      `A certificate for an ${certificate.algorithm} key needs an${needsCurve ? " ECC" : ""} issuer at least as strong, not ${issuer.algorithm}.`,
    );
  }
}
