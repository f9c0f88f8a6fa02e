/** Import and export tokens: each stands for an RSA pair that the region keeps for 30 days. */

import { ValidationException } from "@keyfleet/aws-protocol";
import { type KeyAlgorithm, recordKind } from "@keyfleet/domain";
import { type Credential, decodeCertificate } from "@keyfleet/payment-crypto";
import type { Call, Handlers } from "../call.ts";
import { seconds } from "../keys/describe-key.ts";
import { callSecret, privateKeyIn, privateKeyOfRecord } from "../keys/material.ts";
import { writeOnce } from "../writes/write.ts";
import { certify, DAY_MS, type IssuedCertificate } from "./authority.ts";

const TOKEN_LIFE_MS = 30 * DAY_MS;
const MIN_LIFE_FOR_REUSE_MS = 7 * DAY_MS;
const ALGORITHMS = ["RSA_2048", "RSA_3072", "RSA_4096"];
const MATERIAL_TYPES = { import: ["TR34_KEY_BLOCK", "KEY_CRYPTOGRAM"], export: ["TR34_KEY_BLOCK"] };

interface TokenKind {
  direction: keyof typeof MATERIAL_TYPES;
  materialType: string;
  algorithm: KeyAlgorithm;
}
type Token = TokenKind & IssuedCertificate & { token: string };

const tokens = recordKind<Token>("token");
/** By kind of token. */
const latestTokens = recordKind<Token>("latest-token");

export const tokenOperations = {
  async GetParametersForImport({ KeyMaterialType, WrappingKeyAlgorithm, ...rest }, call) {
    const kind = { materialType: KeyMaterialType, algorithm: WrappingKeyAlgorithm };
    const token = await tokenFor(call, { direction: "import", ...kind }, rest);
    return {
      ImportToken: token.token,
      WrappingKeyAlgorithm,
      WrappingKeyCertificate: token.certificate,
      WrappingKeyCertificateChain: token.chain,
      ParametersValidUntilTimestamp: seconds(token.notAfterMs),
    };
  },

  async GetParametersForExport({ KeyMaterialType, SigningKeyAlgorithm, ...rest }, call) {
    const kind = { materialType: KeyMaterialType, algorithm: SigningKeyAlgorithm };
    const token = await tokenFor(call, { direction: "export", ...kind }, rest);
    return {
      ExportToken: token.token,
      SigningKeyAlgorithm,
      SigningKeyCertificate: token.certificate,
      SigningKeyCertificateChain: token.chain,
      ParametersValidUntilTimestamp: seconds(token.notAfterMs),
    };
  },
} satisfies Partial<Handlers>;

export async function credentialOfToken(
  { region, caller }: Call,
  token: string,
  materialType: string,
): Promise<Credential> {
  const record = await region.store.record(tokens.at(caller.accountId, token));
  if (!record?.value || record.value.notAfterMs < region.clock.calendarNow()) {
    throw new ValidationException(`The token is unknown or has expired in ${region.name}.`);
  }
  if (record.value.materialType !== materialType) {
    const madeFor = record.value.materialType;
    throw new ValidationException(`The token was made for ${madeFor}, not ${materialType}.`);
  }
  return {
    privateKey: privateKeyOfRecord(region.keyring, record),
    certificate: decodeCertificate(record.value.certificate),
  };
}

async function tokenFor(
  call: Call,
  kind: TokenKind,
  options: { ReuseLastGeneratedToken?: boolean | undefined },
): Promise<Token> {
  const { region } = call;
  const { accountId } = call.caller;
  const { direction, materialType, algorithm } = kind;
  requireOneOf("KeyMaterialType", materialType, MATERIAL_TYPES[direction]);
  requireOneOf("The algorithm", algorithm, ALGORITHMS);
  const latest = latestTokens.at(accountId, [direction, materialType, algorithm].join("/"));
  const last = options.ReuseLastGeneratedToken && (await region.store.record(latest))?.value;
  if (last && last.notAfterMs - region.clock.calendarNow() >= MIN_LIFE_FOR_REUSE_MS) return last;

  const secret = callSecret(call, await region.generateMaterial(algorithm, region.random));
  const purpose = direction === "import" ? "encryption" : "signing";
  const leaf = { accountId, key: privateKeyIn(secret), purpose, lifeMs: TOKEN_LIFE_MS } as const;
  const token = `${direction}-token-${region.random.bytes(12).toString("hex")}`;
  const value = { ...kind, ...(await certify(region, leaf)), token };
  const address = tokens.at(accountId, token);
  const issued = { type: "TokenIssued", value, expiresAt: value.notAfterMs } as const;
  await writeOnce(region, { records: [address, latest] }, async (writer) => {
    await writer.changeRecord({ ...issued, address, secret });
    await writer.changeRecord({ ...issued, address: latest });
  });
  return value;
}

function requireOneOf(member: string, given: string, valid: string[]): void {
  if (valid.includes(given)) return;
  throw new ValidationException(`${member} must be ${valid.join(" or ")} here, not ${given}.`);
}
