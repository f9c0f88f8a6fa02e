/** The one line that an AWS call leaves in the log. */
import {
  type AwsException,
  InternalServerException,
  isControlPlane,
  type Operation,
} from "@keyfleet/aws-protocol";
import { causeOf, type LogFields, type Logger } from "@keyfleet/domain";
import type { CallRequest } from "../call.ts";

export interface LoggedCall {
  requestId: string;
  operation?: Operation;
  /** Set if the call was authenticated. */
  call?: CallRequest;
  exception?: AwsException;
  signatureFailure?: LogFields;
  seconds: number;
}

export function logCall(logger: Logger, logged: LoggedCall): void {
  const { requestId, operation, call, exception, signatureFailure, seconds } = logged;
  // The data plane's answers are too many to log; its metrics count them.
  if (!exception && !(operation && isControlPlane(operation))) return;
  // An internal error was already logged, with its stack, where it was caught.
  if (exception instanceof InternalServerException) return;
  const fields = {
    ...{ region: call?.region.name, operation, requestId },
    ...{ account: call?.caller.accountId, principal: call?.caller.name, error: exception?.code },
    ms: Math.round(seconds * 10_000) / 10,
  };
  if (signatureFailure) {
    logger.warn("Signature refused", { ...fields, ...signatureFailure });
  } else if (exception?.status === 503 || exception?.status === 429) {
    logger.warn("Call failed", { ...fields, cause: causeOf(exception) });
  } else {
    logger.info("Call", fields);
  }
}
