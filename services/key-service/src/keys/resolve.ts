/** From a key ARN, alias name or alias ARN to a key id. */
import {
  AccessDeniedException,
  parseKeyIdentifier,
  ResourceNotFoundException,
} from "@keyfleet/aws-protocol";
import { aliases, type RecordAddress, type RegionalRecord } from "@keyfleet/domain";
import type { Call } from "../call.ts";

export interface RecordReader {
  record<Value>(address: RecordAddress<Value>): Promise<RegionalRecord<Value> | undefined>;
}

export interface ResolvedKey {
  accountId: string;
  keyId: string;
  /** The alias through which the key was reached. */
  aliasName?: string;
}

export function resolveKey(
  { region, caller }: Call,
  identifier: string,
  reader: RecordReader,
): ResolvedKey | Promise<ResolvedKey> {
  const parsed = parseKeyIdentifier(identifier);
  if (parsed.kind !== "aliasName" && parsed.region !== region.name) {
    const problem = `${identifier} is in ${parsed.region}, and this call went to ${region.name}.`;
    const advice = "A replica's ARN names the replica's own region.";
    throw new ResourceNotFoundException(identifier, `${problem} ${advice}`);
  }
  const { accountId } = parsed.kind === "aliasName" ? caller : parsed;
  if (accountId !== caller.accountId) {
    throw new AccessDeniedException(`${identifier} belongs to another account.`);
  }
  if (parsed.kind === "keyArn") return parsed;
  const { aliasName } = parsed;
  return reader.record(aliases.at(accountId, aliasName)).then((alias) => {
    if (alias?.keyId) return { accountId, keyId: alias.keyId, aliasName };
    const problem = alias?.value ? "points to no key" : "does not exist";
    throw new ResourceNotFoundException(identifier, `${aliasName} ${problem} in ${region.name}.`);
  });
}
