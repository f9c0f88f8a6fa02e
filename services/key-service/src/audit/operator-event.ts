/** A call to the operator API as a CloudTrail record. */
import type { AuditEvent } from "@keyfleet/domain";
import type { Source } from "../call.ts";
import { sourceMembers } from "./call-event.ts";

export interface OperatorCall {
  /** Undefined for a caller without a valid token. */
  operator: string | undefined;
  method: string;
  readOnly: boolean;
  /** Once validated. */
  input?: unknown;
  output?: unknown;
  error?: { code: string; message: string } | undefined;
  source: Source;
}

export function operatorEvent(call: OperatorCall, at: number): AuditEvent {
  const { operator, method, readOnly, input = null, output = null, error } = call;
  const members = {
    eventSource: "operator.keyfleet",
    eventName: method.charAt(0).toUpperCase() + method.slice(1),
    eventType: "AwsApiCall",
    eventCategory: "Management",
    managementEvent: true,
    readOnly,
    ...sourceMembers(call.source),
    errorCode: error?.code,
    errorMessage: error?.message,
    userIdentity: { type: operator ? "Operator" : "Unknown", userName: operator },
    requestParameters: withoutEvent(input),
    responseElements: readOnly ? null : withoutEvent(output),
  };
  return { at, members };
}

/** A carried event has sealed material, which must not outlive its key in the trail. */
function withoutEvent(members: unknown): unknown {
  const hasEvent = typeof members === "object" && members !== null && "signedEvent" in members;
  return hasEvent ? { ...members, signedEvent: undefined } : members;
}

/** One key that an operator's call changed. It is committed with the change, so it cannot be lost. */
export function operatorChangeEvent(
  eventName: string,
  operator: string | undefined,
  details: { keyArn: string; to?: string },
  at: number,
): AuditEvent {
  const members = {
    eventSource: "operator.keyfleet",
    eventName,
    eventType: "AwsApiCall",
    eventCategory: "Management",
    managementEvent: true,
    readOnly: false,
    userIdentity: { type: "Operator", userName: operator },
    requestParameters: details,
    responseElements: null,
  };
  return { at, members };
}
