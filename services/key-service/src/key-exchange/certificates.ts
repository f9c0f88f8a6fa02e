/** Certificates and signing requests for stored key pairs. */

import { ValidationException } from "@keyfleet/aws-protocol";
import { type KeyUsage, recordKind } from "@keyfleet/domain";
import {
  type CertificatePurpose,
  createSigningRequest,
  encodeAsBase64Pem,
  type HashName,
} from "@keyfleet/payment-crypto";
import type { Call, Handlers } from "../call.ts";
import { privateKeyIn } from "../keys/material.ts";
import { type UsableKey, useKey } from "../keys/use-key.ts";
import { writeOnce } from "../writes/write.ts";
import { certify, DAY_MS, type IssuedCertificate } from "./authority.ts";

const CERTIFICATE_LIFE_MS = 90 * DAY_MS;
const MIN_LIFE_FOR_REUSE_MS = 30 * DAY_MS;
const PURPOSES: Partial<Record<KeyUsage, CertificatePurpose>> = {
  TR31_S0_ASYMMETRIC_KEY_FOR_DIGITAL_SIGNATURE: "signing",
  TR31_K3_ASYMMETRIC_KEY_FOR_KEY_AGREEMENT: "keyAgreement",
};

/** By key id. */
const certificates = recordKind<IssuedCertificate>("certificate");

export const certificateOperations = {
  async GetPublicKeyCertificate({ KeyIdentifier }, call) {
    const { certificate, chain } = await certificateOf(call, await pairOf(call, KeyIdentifier));
    return { KeyCertificate: certificate, KeyCertificateChain: chain };
  },

  async GetCertificateSigningRequest(input, call) {
    const { material } = await pairOf(call, input.KeyIdentifier);
    const given = input.CertificateSubject;
    const subject = {
      country: given.Country?.toUpperCase(),
      stateOrProvince: given.StateOrProvince,
      city: given.City,
      organization: given.Organization,
      organizationUnit: given.OrganizationUnit,
      commonName: given.CommonName,
      emailAddress: given.EmailAddress,
    };
    const hash = input.SigningAlgorithm.toLowerCase() as HashName;
    const der = createSigningRequest(privateKeyIn(material), subject, hash);
    return { CertificateSigningRequest: encodeAsBase64Pem("CERTIFICATE REQUEST", der) };
  },
} satisfies Partial<Handlers>;

async function pairOf(call: Call, identifier: string): Promise<UsableKey> {
  const key = await useKey(call, identifier);
  const { KeyClass } = key.attributes;
  if (KeyClass === "ASYMMETRIC_KEY_PAIR") return key;
  throw new ValidationException(
    `Only a key pair can be certified, and ${key.arn} is a ${KeyClass}.`,
  );
}

async function certificateOf({ region }: Call, pair: UsableKey): Promise<IssuedCertificate> {
  const { accountId, keyId, attributes } = pair.facts;
  const address = certificates.at(accountId, keyId);
  const kept = (await region.store.record(address))?.value;
  if (kept && kept.notAfterMs - region.clock.calendarNow() >= MIN_LIFE_FOR_REUSE_MS) return kept;
  const value = await certify(region, {
    accountId,
    key: privateKeyIn(pair.material),
    purpose: PURPOSES[attributes.usage] ?? "encryption",
    lifeMs: CERTIFICATE_LIFE_MS,
  });
  await writeOnce(region, { records: [address] }, (writer) =>
    writer.changeRecord({ type: "CertificateIssued", address, value, expiresAt: value.notAfterMs }),
  );
  return value;
}
