/** Whether a key's resource policy keeps its primary from giving it another replica. */
import { authorize, compileResourcePolicy } from "@keyfleet/aws-protocol";
import { arnIn, type KeyEntry, type Tag } from "@keyfleet/domain";
import { principalArn } from "../../call.ts";
import type { Region } from "../../region.ts";

/**
 * An operator is no principal, so this asks for a user and a role of the key's account that no
 * policy can have named. A Deny that spares only named principals so holds against operators too.
 * So does one that names each principal that the account has.
 */
export function deniesReplication(
  { settings, principals }: Region,
  { key: { facts, version } }: KeyEntry,
  to: string[],
  known: { policy?: string; tags: Tag[]; aliases: string[] },
): boolean {
  if (!known.policy) return false;
  const { accountId } = facts;
  const region = version.primary;
  const arn = arnIn(region, facts);
  const policy = compileResourcePolicy(known.policy, arn, true);
  const request = {
    operation: "AddKeyReplicationRegions" as const,
    region,
    mirror: settings.mirror,
    input: { KeyIdentifier: arn, ReplicationRegions: to },
    resource: { arn, accountId, tags: () => known.tags, aliases: () => known.aliases },
  };
  const isDenied = (principal: string) =>
    authorize({ ...request, principal: { arn: principal, accountId } }, [], policy) ===
    "explicit-deny";
  const strangers = ["user", "role"].map((kind) => `arn:aws:iam::${accountId}:${kind}/(anyone)`);
  const members = principals()
    .filter((each) => each.accountId === accountId)
    .map(principalArn);
  return strangers.some(isDenied) || (members.length > 0 && members.every(isDenied));
}
