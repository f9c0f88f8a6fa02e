/** Each account's certificate authorities in a region: one for RSA keys, one for ECC keys. */

import type { KeyObject } from "node:crypto";
import { type RegionalRecord, recordKind, SecretBytes } from "@keyfleet/domain";
import {
  type CertificatePurpose,
  type Credential,
  createAuthority,
  encodeAsBase64Pem,
  issueCertificate,
  readCertificate,
} from "@keyfleet/payment-crypto";
import { privateKeyIn, privateKeyOfRecord } from "../keys/material.ts";
import type { Region } from "../region.ts";
import { writeOnce } from "../writes/write.ts";

export const DAY_MS = 86_400_000;
const AUTHORITY_LIFE_MS = 20 * 365 * DAY_MS;
/** For peers whose clocks run behind. */
const BACKDATING_MS = 5 * 60_000;

type Family = "RSA_4096" | "ECC_NIST_P521";
type StoredAuthority = RegionalRecord<{ certificate: string; notAfterMs: number }>;
const authorities = recordKind<NonNullable<StoredAuthority["value"]>>("authority");

/** `certificate` and `chain` are PEM in base64, as the API sends them. */
export interface IssuedCertificate {
  certificate: string;
  chain: string;
  notAfterMs: number;
}

export interface Leaf {
  accountId: string;
  key: KeyObject;
  purpose: CertificatePurpose;
  lifeMs: number;
}

export async function certify(region: Region, leaf: Leaf): Promise<IssuedCertificate> {
  const { accountId, key, purpose, lifeMs } = leaf;
  const terms = termsFor(region, accountId, lifeMs);
  const family = key.asymmetricKeyType === "rsa" ? "RSA_4096" : "ECC_NIST_P521";
  const authority = await authorityOf(region, accountId, family, terms.notAfterMs);
  const { der, notAfterMs } = issueCertificate(authority, key, purpose, terms);
  return {
    certificate: encodeAsBase64Pem("CERTIFICATE", der),
    chain: encodeAsBase64Pem("CERTIFICATE", authority.certificate.der),
    notAfterMs,
  };
}

function termsFor({ clock, random }: Region, commonName: string, lifeMs: number) {
  return {
    subject: { commonName },
    // A dev fleet's calendar may be ahead of everyone else's.
    notBeforeMs: Math.min(clock.now(), clock.calendarNow()) - BACKDATING_MS,
    notAfterMs: clock.calendarNow() + lifeMs,
    random,
  };
}

async function authorityOf(region: Region, accountId: string, family: Family, untilMs: number) {
  const address = authorities.at(accountId, family);
  const credentialOf = (record: StoredAuthority | undefined): Credential | undefined => {
    if (!record?.value || record.value.notAfterMs < untilMs) return undefined;
    return {
      privateKey: privateKeyOfRecord(region.keyring, record),
      certificate: readCertificate(Buffer.from(record.value.certificate, "base64")),
    };
  };
  const existing = credentialOf(await region.store.record(address));
  if (existing) return existing;

  const secret = new SecretBytes(await region.generateMaterial(family, region.random));
  const name = `keyfleet ${accountId} ${region.name} ${family}`;
  const made = createAuthority(privateKeyIn(secret), termsFor(region, name, AUTHORITY_LIFE_MS));
  const { der, notAfterMs } = made.certificate;
  return writeOnce(region, { records: [address] }, async (writer) => {
    // Another call may have created the authority meanwhile.
    const winner = credentialOf(await writer.transaction.record(address));
    if (winner) return winner;
    const value = { certificate: der.toString("base64"), notAfterMs };
    await writer.changeRecord({ type: "AuthorityCreated", address, value, secret });
    return made;
  }).finally(() => secret.release());
}
