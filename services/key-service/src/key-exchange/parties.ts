/** The keys on both sides of an exchange: the other party's certificate, and our own pair. */

import { ValidationException } from "@keyfleet/aws-protocol";
import {
  type Certificate,
  type Credential,
  checkIssuedBy,
  checkUsable,
  decodeCertificate,
  readCertificate,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { keyFor } from "../keys/key-rules.ts";
import { privateKeyIn, publicKeyIn } from "../keys/material.ts";
import { credentialOfToken } from "./tokens.ts";

export interface OtherParty {
  certificate: Certificate;
  authorityArn: string;
}

/** Reads a certificate, and checks it against the imported issuer that the request names. */
export async function otherParty(
  call: Call,
  text: string,
  issuer: { CertificateAuthorityPublicKeyIdentifier: string },
): Promise<OtherParty> {
  const identifier = issuer.CertificateAuthorityPublicKeyIdentifier;
  const authority = await keyFor(call, identifier, "issueCertificates");
  if (authority.attributes.KeyClass !== "PUBLIC_KEY") {
    throw new ValidationException(`${authority.arn} is not an imported certificate.`);
  }
  const certificate = decodeCertificate(text);
  checkIssuedBy(
    certificate,
    readCertificate(authority.material.insecureBytes()),
    call.region.clock.calendarNow(),
  );
  return { certificate, authorityArn: authority.arn };
}

export async function otherRsaParty(...given: Parameters<typeof otherParty>): Promise<OtherParty> {
  const party = await otherParty(...given);
  const { algorithm } = party.certificate;
  if (algorithm.startsWith("RSA")) return party;
  throw new ValidationException(`The certificate must hold an RSA key, not ${algorithm}.`);
}

const TR34_ROLES = {
  signTr34: "ExportToken, or both SigningKeyIdentifier and SigningKeyCertificate",
  receiveTr34: "ImportToken, or both WrappingKeyIdentifier and WrappingKeyCertificate",
};

/** Our side of TR-34: the pair behind a token, or a stored pair with its certificate. */
export async function ownTr34Credential(
  call: Call,
  role: keyof typeof TR34_ROLES,
  [token, identifier, certificateText]: (string | undefined)[],
): Promise<Credential> {
  if (token && !identifier && !certificateText) {
    return credentialOfToken(call, token, "TR34_KEY_BLOCK");
  }
  if (token || !identifier || !certificateText) {
    throw new ValidationException(`Tr34KeyBlock takes either ${TR34_ROLES[role]}.`);
  }
  const pair = await keyFor(call, identifier, role);
  const certificate = decodeCertificate(certificateText);
  if (!certificate.publicKey.equals(publicKeyIn(pair.material))) {
    throw new ValidationException(`The certificate is not the certificate of ${pair.arn}.`);
  }
  checkUsable(certificate, call.region.clock.calendarNow());
  return { privateKey: privateKeyIn(pair.material), certificate };
}
