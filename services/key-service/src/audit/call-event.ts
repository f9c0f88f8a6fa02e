/** An AWS call as a CloudTrail record. */
import { type AwsException, controlPlaneRequests, type Operation } from "@keyfleet/aws-protocol";
import { AUDIT_SOURCE, type AuditEvent, arnIn, KEY_RESOURCE_TYPE } from "@keyfleet/domain";
import { type Call, principalArn, type Source } from "../call.ts";

const REDACTED = "*** Sensitive Data Redacted ***";
const MAX_USER_AGENT_LENGTH = 256;

/** Text is shown only under these names, so that a member added later is hidden by default. */
const HARMLESS = new RegExp(
  "(Identifier|Arn|Algorithm|Regions?|Type|Format|Mode|State|Status)$|" +
    "^(AliasName|Key|Value|TagKeys|Policy|Action|StatusMessage|" +
    "KeyUsage|KeyClass|KeyOrigin|KeyCheckValue|DeriveKeyUsage)$",
);

export type Outcome = { output: object } | { error: AwsException };

export function isManagement(operation: Operation): boolean {
  return operation in controlPlaneRequests;
}

export function callEvent(call: Call, outcome: Outcome, at: number): AuditEvent {
  const { region, caller, operation, input, source } = call;
  const members = apiMembers(operation, source, outcome);
  const keys = [...call.keys.values()].filter((key) => "keyId" in key);
  const answered = "output" in outcome && !members.readOnly;
  return {
    at,
    members: Object.assign(members, {
      userIdentity: {
        type: "IAMUser",
        arn: principalArn(caller),
        accountId: caller.accountId,
        accessKeyId: source?.accessKeyId,
        userName: caller.name,
      },
      recipientAccountId: keys[0]?.accountId ?? caller.accountId,
      // A request that failed validation could hold anything under any name.
      requestParameters: input ? mirror(input, "") : null,
      responseElements: answered ? mirror(outcome.output, "") : null,
      resources: keys.map((key) => {
        return { accountId: key.accountId, type: KEY_RESOURCE_TYPE, ARN: arnIn(region.name, key) };
      }),
    }),
  };
}

/** A call whose signature did not hold. Nothing that it says of itself is believed. */
export function strangerEvent(
  operation: Operation,
  source: Source,
  error: AwsException,
  at: number,
): AuditEvent {
  const unknown = { userIdentity: { type: "Unknown" }, requestParameters: null };
  const members = { ...apiMembers(operation, source, { error }), errorMessage: undefined };
  return { at, members: { ...members, ...unknown, responseElements: null } };
}

export function sourceMembers(source: Source | undefined) {
  return {
    requestID: source?.requestId,
    sourceIPAddress: source?.address,
    userAgent: source?.userAgent?.slice(0, MAX_USER_AGENT_LENGTH),
    tlsDetails: source?.tlsVersion && { tlsVersion: source.tlsVersion },
  };
}

function apiMembers(operation: Operation, source: Source | undefined, outcome: Outcome) {
  const managementEvent = isManagement(operation);
  const error = "error" in outcome ? outcome.error : undefined;
  return {
    eventSource: AUDIT_SOURCE,
    eventName: operation,
    eventType: "AwsApiCall",
    eventCategory: managementEvent ? "Management" : "Data",
    managementEvent,
    readOnly: !managementEvent || /^(Get(?!Parameters)|List)/.test(operation),
    ...sourceMembers(source),
    errorCode: error?.code,
    errorMessage: error?.message,
  };
}

/** In lowerCamelCase, as CloudTrail has it. */
function mirror(value: unknown, name: string): unknown {
  if (typeof value === "string") return HARMLESS.test(name) ? value : REDACTED;
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => mirror(item, name));
  const members: Record<string, unknown> = {};
  for (const [member, inner] of Object.entries(value)) {
    members[member.charAt(0).toLowerCase() + member.slice(1)] = mirror(inner, member);
  }
  return members;
}
