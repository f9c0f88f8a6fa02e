/** An AWS call as a CloudTrail record. */
import { type AwsException, isControlPlane, type Operation } from "@keyfleet/aws-protocol";
import { AUDIT_SOURCE, type AuditEvent, arnIn, KEY_RESOURCE_TYPE } from "@keyfleet/domain";
import { type Call, principalArn, type Source } from "../call.ts";

const REDACTED = "*** Sensitive Data Redacted ***";
const MAX_USER_AGENT_LENGTH = 256;

/** Only these members' strings are recorded, so that a member added later is hidden by default. */
const HARMLESS = new RegExp(
  "(Identifier|Arn|Algorithm|Regions?|Type|Format|Mode|State|Status)$|" +
    "^(AliasName|Key|Value|TagKeys|Policy|Action|StatusMessage|" +
    "KeyUsage|KeyClass|KeyOrigin|KeyCheckValue|DeriveKeyUsage)$",
);

export type Outcome = { output: object } | { error: AwsException };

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
      // An invalid request is left out, as it could hold a secret under any name.
      requestParameters: input ? redacted(input, "") : null,
      responseElements: answered ? redacted(outcome.output, "") : null,
      resources: keys.map((key) => {
        return { accountId: key.accountId, type: KEY_RESOURCE_TYPE, ARN: arnIn(region.name, key) };
      }),
    }),
  };
}

/** A call with a bad signature. Its claimed identity and parameters are not recorded. */
export function unauthenticatedEvent(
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
  const managementEvent = isControlPlane(operation);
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

/** A copy without secrets, with names in lowerCamelCase as in CloudTrail. */
function redacted(value: unknown, name: string): unknown {
  if (typeof value === "string") return HARMLESS.test(name) ? value : REDACTED;
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => redacted(item, name));
  const members: Record<string, unknown> = {};
  for (const [member, inner] of Object.entries(value)) {
    members[member.charAt(0).toLowerCase() + member.slice(1)] = redacted(inner, member);
  }
  return members;
}
