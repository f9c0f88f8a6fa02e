/** Writes X.509 certificates (RFC 5280) and PKCS#10 signing requests (RFC 2986). */
import { createHash, createPublicKey, type KeyObject, sign } from "node:crypto";
import type { Extension, KeyUsageType, Name, SubjectPublicKeyInfo } from "@peculiar/asn1-x509";
import type { HashName } from "../key-algorithms.ts";
import type { RandomSource } from "../random.ts";
import { type Certificate, readCertificate } from "./certificate.ts";
import { requestLibrary, schemaLibrary, x509Library } from "./libraries.ts";

export interface Subject {
  country?: string;
  stateOrProvince?: string;
  city?: string;
  organization?: string;
  organizationUnit?: string;
  commonName: string;
  emailAddress?: string;
}

/** A private key with the certificate of its public half. */
export interface Credential {
  privateKey: KeyObject;
  certificate: Certificate;
}

export interface CertificateTerms {
  subject: Subject;
  notBeforeMs: number;
  notAfterMs: number;
  random: RandomSource;
}

export type CertificatePurpose = "signing" | "encryption" | "keyAgreement";

const KEY_USAGES: Record<CertificatePurpose | "authority", KeyUsageType[]> = {
  authority: ["digitalSignature", "keyCertSign", "crlSign"],
  signing: ["digitalSignature"],
  encryption: ["keyEncipherment", "dataEncipherment"],
  keyAgreement: ["keyAgreement"],
};

const NAME_PARTS = [
  ["country", "2.5.4.6", "printableString"],
  ["stateOrProvince", "2.5.4.8", "utf8String"],
  ["city", "2.5.4.7", "utf8String"],
  ["organization", "2.5.4.10", "utf8String"],
  ["organizationUnit", "2.5.4.11", "utf8String"],
  ["commonName", "2.5.4.3", "utf8String"],
  ["emailAddress", "1.2.840.113549.1.9.1", "ia5String"],
] as const;

const SIGNATURE_ALGORITHMS: Record<HashName, { rsa: string; ecdsa: string }> = {
  sha224: { rsa: "1.2.840.113549.1.1.14", ecdsa: "1.2.840.10045.4.3.1" },
  sha256: { rsa: "1.2.840.113549.1.1.11", ecdsa: "1.2.840.10045.4.3.2" },
  sha384: { rsa: "1.2.840.113549.1.1.12", ecdsa: "1.2.840.10045.4.3.3" },
  sha512: { rsa: "1.2.840.113549.1.1.13", ecdsa: "1.2.840.10045.4.3.4" },
};

const CERTIFICATE_HASH = "sha512";

const serialize = (value: unknown) => Buffer.from(schemaLibrary().AsnConvert.serialize(value));
const arrayBuffer = (bytes: Uint8Array) => Uint8Array.from(bytes).buffer;

function distinguishedName(subject: Subject): Name {
  const { AttributeTypeAndValue, AttributeValue, Name, RelativeDistinguishedName } = x509Library();
  const parts = NAME_PARTS.filter(([field]) => subject[field] !== undefined).map(
    ([field, type, stringType]) => {
      const value = new AttributeValue({ [stringType]: subject[field] });
      return new RelativeDistinguishedName([new AttributeTypeAndValue({ type, value })]);
    },
  );
  return new Name(parts);
}

function publicKeyInfo(key: KeyObject): SubjectPublicKeyInfo {
  const publicKey = key.type === "public" ? key : createPublicKey(key);
  const der = publicKey.export({ type: "spki", format: "der" });
  return schemaLibrary().AsnConvert.parse(der, x509Library().SubjectPublicKeyInfo);
}

function signatureAlgorithm(privateKey: KeyObject, hash: HashName) {
  const { rsa, ecdsa } = SIGNATURE_ALGORITHMS[hash];
  return new (x509Library().AlgorithmIdentifier)(
    privateKey.asymmetricKeyType === "rsa"
      ? { algorithm: rsa, parameters: null }
      : { algorithm: ecdsa },
  );
}

/** RFC 7093, method 1. */
function keyIdentifier(key: KeyObject): Buffer {
  const bits = Buffer.from(publicKeyInfo(key).subjectPublicKey);
  return createHash("sha256").update(bits).digest().subarray(0, 20);
}

function extensions(purpose: keyof typeof KEY_USAGES, subject: KeyObject, issuer: KeyObject) {
  const x509 = x509Library();
  const extension = (extnID: string, critical: boolean, value: unknown): Extension => {
    const extnValue = new (schemaLibrary().OctetString)(serialize(value));
    return new x509.Extension({ extnID, critical, extnValue });
  };
  const flags = { ...x509.KeyUsageFlags, crlSign: x509.KeyUsageFlags.cRLSign };
  const usage = KEY_USAGES[purpose].reduce((sum, name) => sum | flags[name], 0);
  const constraints = new x509.BasicConstraints({ cA: purpose === "authority" });
  const subjectKey = new x509.SubjectKeyIdentifier(keyIdentifier(subject));
  const issuerKey = new x509.AuthorityKeyIdentifier({
    keyIdentifier: new x509.KeyIdentifier(keyIdentifier(issuer)),
  });
  return new x509.Extensions([
    extension(x509.id_ce_basicConstraints, true, constraints),
    extension(x509.id_ce_keyUsage, true, new x509.KeyUsage(usage)),
    extension(x509.id_ce_subjectKeyIdentifier, false, subjectKey),
    extension(x509.id_ce_authorityKeyIdentifier, false, issuerKey),
  ]);
}

function signCertificate(
  signer: { privateKey: KeyObject; name: Name },
  subjectKey: KeyObject,
  purpose: keyof typeof KEY_USAGES,
  terms: CertificateTerms,
): Certificate {
  const x509 = x509Library();
  const wholeSeconds = (epochMs: number) => new Date(Math.floor(epochMs / 1000) * 1000);
  const algorithm = signatureAlgorithm(signer.privateKey, CERTIFICATE_HASH);
  const tbsCertificate = new x509.TBSCertificate({
    version: x509.Version.v3,
    // The first byte keeps the number positive and its encoding minimal.
    serialNumber: arrayBuffer(Buffer.concat([Buffer.from([0x40]), terms.random.bytes(15)])),
    signature: algorithm,
    issuer: signer.name,
    validity: new x509.Validity({
      notBefore: wholeSeconds(terms.notBeforeMs),
      notAfter: wholeSeconds(terms.notAfterMs),
    }),
    subject: distinguishedName(terms.subject),
    subjectPublicKeyInfo: publicKeyInfo(subjectKey),
    extensions: extensions(purpose, subjectKey, signer.privateKey),
  });
  const signature = sign(CERTIFICATE_HASH, serialize(tbsCertificate), signer.privateKey);
  const signed = new x509.Certificate({
    tbsCertificate,
    signatureAlgorithm: algorithm,
    signatureValue: arrayBuffer(signature),
  });
  return readCertificate(serialize(signed));
}

/** A self-signed certificate authority. */
export function createAuthority(privateKey: KeyObject, terms: CertificateTerms): Credential {
  const signer = { privateKey, name: distinguishedName(terms.subject) };
  return { privateKey, certificate: signCertificate(signer, privateKey, "authority", terms) };
}

/** Certifies the public half of `key`, which may be given as either half. */
export function issueCertificate(
  authority: Credential,
  key: KeyObject,
  purpose: CertificatePurpose,
  terms: CertificateTerms,
): Certificate {
  const { der } = authority.certificate;
  const { tbsCertificate } = schemaLibrary().AsnConvert.parse(der, x509Library().Certificate);
  const signer = { privateKey: authority.privateKey, name: tbsCertificate.subject };
  return signCertificate(signer, key, purpose, terms);
}

/** The DER of a signing request. */
export function createSigningRequest(
  privateKey: KeyObject,
  subject: Subject,
  hash: HashName,
): Buffer {
  const { CertificationRequest, CertificationRequestInfo } = requestLibrary();
  const certificationRequestInfo = new CertificationRequestInfo({
    subject: distinguishedName(subject),
    subjectPKInfo: publicKeyInfo(privateKey),
  });
  return serialize(
    new CertificationRequest({
      certificationRequestInfo,
      signatureAlgorithm: signatureAlgorithm(privateKey, hash),
      signature: arrayBuffer(sign(hash, serialize(certificationRequestInfo), privateKey)),
    }),
  );
}
