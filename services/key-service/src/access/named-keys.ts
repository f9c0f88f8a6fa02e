/** Finds the key ARNs and aliases in a request, and resolves them. */

import {
  type AwsException,
  aliasArn,
  parseKeyIdentifier,
  ResourceNotFoundException,
} from "@keyfleet/aws-protocol";
import { arnIn } from "@keyfleet/domain";
import { type AliasReader, readAlias } from "@keyfleet/store";
import type { Call, NamedKey } from "../call.ts";

/** Every member that names a key is `KeyArn`, `ResourceArn` or ends in `Identifier`. */
export function keyIdentifiersIn(input: object, found: string[] = []): string[] {
  for (const name in input) {
    const value = (input as Record<string, unknown>)[name];
    if (typeof value === "string") {
      if (name.endsWith("Identifier") || name === "KeyArn" || name === "ResourceArn") {
        found.push(value);
      }
    } else if (typeof value === "object" && value !== null && !Array.isArray(value)) {
      keyIdentifiersIn(value, found);
    }
  }
  return found;
}

export interface Target {
  /** As the caller wrote it. */
  identifier: string;
  /** The key's ARN; the alias's if it leads to no key. */
  arn: string;
  accountId: string;
  requestAlias?: string;
  key: NamedKey | AwsException;
}

export async function targetOf(
  { region, caller }: Call,
  identifier: string,
  reader: AliasReader,
): Promise<Target> {
  const parsed = parseKeyIdentifier(identifier);
  const { accountId } = parsed.kind === "aliasName" ? caller : parsed;
  if (parsed.kind !== "aliasName" && parsed.region !== region.name) {
    const problem = `${identifier} is in ${parsed.region}, and this call went to ${region.name}.`;
    const advice = "A replica's ARN names the replica's own region.";
    const key = new ResourceNotFoundException(identifier, `${problem} ${advice}`);
    return { identifier, arn: identifier, accountId, key };
  }
  if (parsed.kind === "keyArn") return { identifier, arn: identifier, accountId, key: parsed };

  const requestAlias = parsed.aliasName;
  const alias = await readAlias(reader, accountId, requestAlias);
  if (alias?.keyId) {
    const key = { accountId, keyId: alias.keyId };
    return { identifier, arn: arnIn(region.name, key), accountId, requestAlias, key };
  }
  const problem = `${requestAlias} ${alias ? "points to no key" : "does not exist"}`;
  const key = new ResourceNotFoundException(identifier, `${problem} in ${region.name}.`);
  const arn = aliasArn(region.name, accountId, requestAlias);
  return { identifier, arn, accountId, requestAlias, key };
}
