import { ValidationException } from "./exceptions.ts";

export const SERVICE_NAME = "payment-cryptography";

export type KeyIdentifier =
  | { kind: "keyArn"; region: string; accountId: string; keyId: string }
  | { kind: "aliasName"; aliasName: string }
  | { kind: "aliasArn"; region: string; accountId: string; aliasName: string };

const ALIAS_NAME = /^alias\/[a-zA-Z0-9/_-]+$/;
const ARN =
  /^arn:aws:payment-cryptography:([a-z]{2}-[a-z]{1,16}-[0-9]+):([0-9]{12}):(?:key\/([0-9a-zA-Z]{16,64})|(alias\/[a-zA-Z0-9/_-]+))$/;

export function keyArn(region: string, accountId: string, keyId: string): string {
  return `arn:aws:${SERVICE_NAME}:${region}:${accountId}:key/${keyId}`;
}

/** `aliasName` includes its `alias/` prefix, here as everywhere. */
export function aliasArn(region: string, accountId: string, aliasName: string): string {
  return `arn:aws:${SERVICE_NAME}:${region}:${accountId}:${aliasName}`;
}

/** Splits a key ARN, an alias name or an alias ARN. Anything else is a ValidationException. */
export function parseKeyIdentifier(text: string): KeyIdentifier {
  if (ALIAS_NAME.test(text)) return { kind: "aliasName", aliasName: text };
  const [, region, accountId, keyId, aliasName] = ARN.exec(text) ?? [];
  if (region && accountId && keyId) return { kind: "keyArn", region, accountId, keyId };
  if (region && accountId && aliasName) return { kind: "aliasArn", region, accountId, aliasName };
  throw new ValidationException("A key identifier is a key ARN, an alias name or an alias ARN.");
}
