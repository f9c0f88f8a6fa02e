/** Checks a call against its caller's policies and its keys' policies, before its handler runs. */

import {
  AccessDeniedException,
  type AccessedResource,
  type AccessRequest,
  AwsException,
  aliasArn,
  authorize,
  type ConditionKey,
  isControlPlane,
  type ResourcePolicy,
} from "@keyfleet/aws-protocol";
import {
  arnIn,
  type KeyAttributes,
  keyTags,
  spellAttributes,
  type Tag,
  tagsOf,
} from "@keyfleet/domain";
import { aliasReader } from "@keyfleet/store";
import { type Call, principalArn } from "../call.ts";
import type { KeyAccess } from "../keys/region-cache.ts";
import { keyIdentifiersIn, type Target, targetOf } from "./named-keys.ts";

const NONE = [] as const;

/** Fills `call.keys`. A handler can reach no key that is not there. */
export async function authorizeCall(call: Call, input: object): Promise<void> {
  const { region, caller, operation } = call;
  // The control plane skips the cache, so that it sees other processes' writes at once.
  const reader = isControlPlane(operation) ? aliasReader(region.store, region.name) : region.cache;
  const targets: Target[] = [];
  for (const identifier of keyIdentifiersIn(input)) {
    targets.push(await targetOf(call, identifier, reader));
  }
  const keyArnOf = (name: string) => targets.find(({ identifier }) => identifier === name)?.arn;

  for (const target of targets) {
    const { key, identifier } = target;
    const access = key instanceof AwsException ? undefined : await region.cache.access(key);
    const resource = await resourceOf(call, target, access);
    requireAllowed(call, { resource, keyArnOf }, identifier, access?.policy);
    const isAbsent = access?.visible === false && !(key instanceof AwsException);
    call.keys.set(identifier, isAbsent ? { ...key, absent: true } : key);
  }

  const { AliasName, Tags } = input as { AliasName?: string; Tags?: Tag[] };
  const createsKey = operation === "CreateKey" || operation === "ImportKey";
  if (AliasName) {
    const arn = aliasArn(region.name, caller.accountId, AliasName);
    requireAllowed(call, { resource: bareResource(arn, caller.accountId) }, arn);
  } else if (targets.length === 0) {
    requireAllowed(call, {}, "*");
  }
  if (createsKey && Tags?.length) {
    const arn = arnIn(region.name, { accountId: caller.accountId, keyId: "*" });
    const resource = bareResource(arn, caller.accountId);
    requireAllowed(call, { operation: "TagResource", resource }, arn);
  }
}

/** As in AWS, a replica needs the CreateKey permission in its region. */
export function requireReplicaPermission(
  call: Call,
  regions: readonly string[],
  key: { attributes: KeyAttributes; deriveKeyUsage?: string | undefined },
): void {
  const input = {
    KeyAttributes: spellAttributes(key.attributes),
    DeriveKeyUsage: key.deriveKeyUsage,
    Tags: (call.input as { Tags?: Tag[] }).Tags,
  };
  for (const region of regions) {
    requireAllowed(call, { operation: "CreateKey", region, input }, `a replica in ${region}`);
  }
}

/** `shownAs` is what the caller typed: a refusal must not reveal an alias's key. */
function requireAllowed(
  call: Call,
  question: Partial<AccessRequest>,
  shownAs: string,
  policy?: ResourcePolicy,
): void {
  const { caller } = call;
  const request: AccessRequest = {
    principal: { arn: principalArn(caller), accountId: caller.accountId },
    operation: question.operation ?? call.operation,
    region: question.region ?? call.region.name,
    mirror: call.region.settings.mirror,
    input: question.input ?? call.input ?? {},
    resource: question.resource,
    keyArnOf: question.keyArnOf,
  };
  const decision = authorize(request, caller.policies, policy);
  if (decision === "allow") return;
  const isOwn = (request.resource ?? caller).accountId === caller.accountId;
  const reason = !isOwn
    ? "because the policies of both accounts must allow it"
    : decision === "explicit-deny"
      ? "with an explicit deny in a policy"
      : "because no policy allows it";
  throw new AccessDeniedException(
    `User: ${request.principal.arn} is not authorized to perform: ` +
      `payment-cryptography:${request.operation} on resource: ${shownAs} ${reason}`,
  );
}

async function resourceOf(
  { region, caller }: Call,
  { arn, accountId, requestAlias, key }: Target,
  access: KeyAccess | undefined,
): Promise<AccessedResource> {
  if (key instanceof AwsException) return { ...bareResource(arn, accountId), requestAlias };
  const isRead = (name: ConditionKey) =>
    access?.policy?.conditionKeys.has(name) ||
    caller.policies.some((own) => own.conditionKeys.has(name));
  const tags = isRead("aws:ResourceTag")
    ? tagsOf(access?.mirror, await region.cache.record(keyTags.at(accountId, key.keyId)))
    : undefined;
  const names = isRead("payment-cryptography:ResourceAliases")
    ? await region.cache.aliasesOf(key)
    : NONE;
  return { arn, accountId, requestAlias, tags: () => tags ?? NONE, aliases: () => names };
}

function bareResource(arn: string, accountId: string): AccessedResource {
  return { arn, accountId, tags: () => NONE, aliases: () => NONE };
}
