/** Runs one AWS call, without HTTP. Both the server and the simulator enter here. */

import {
  AwsException,
  ConflictException,
  controlPlaneRequests,
  dataPlaneRequests,
  type ExactResponses,
  InternalServerException,
  isControlPlane,
  type Operation,
  type OperationInput,
  parseRequest,
  ServiceQuotaExceededException,
  ServiceUnavailableException,
  ValidationException,
} from "@keyfleet/aws-protocol";
import { causeOf, describeBug, Refusal, type RefusalCode } from "@keyfleet/domain";
import { CryptoInputError } from "@keyfleet/payment-crypto";
import { authorizeCall } from "./access/authorize-call.ts";
import { callEvent, type Outcome } from "./audit/call-event.ts";
import type { Call, CallRequest, Handlers } from "./call.ts";
import { controlPlane } from "./control-plane/operations.ts";
import { dataPlane } from "./data-plane/operations.ts";

const requests = { ...controlPlaneRequests, ...dataPlaneRequests };
const bothPlanes = { ...controlPlane, ...dataPlane };
const handlers: Handlers = bothPlanes satisfies ExactResponses<typeof bothPlanes>;

const EXCEPTIONS: Record<RefusalCode, new (message: string) => AwsException> = {
  invalid: ValidationException,
  "not-found": ValidationException,
  conflict: ConflictException,
  "over-quota": ServiceQuotaExceededException,
  unavailable: ServiceUnavailableException,
};

/** Rejects with an `AwsException` only. */
export async function invoke(request: CallRequest): Promise<object> {
  const call = callOf(request);
  const { region, operation } = call;
  try {
    region.rateLimits.require(call.caller.accountId, operation, call.body);
    const input = parseRequest(requests[operation], call.body);
    call.input = input;
    const check = region.cache.requireCurrent();
    if (check) await check;
    // The control plane bypasses the cache, so it makes the cache's check after an outage here.
    if (isControlPlane(operation)) await region.cache.afterOutage();
    await authorizeCall(call, input);
    const output = await handle(operation, input, call);
    if (!call.audited) audit(call, { output });
    // An export's audit record must be committed before the key leaves.
    if (operation === "ExportKey") await region.audit.flush();
    return output;
  } catch (cause) {
    const error = exceptionFor(cause, call);
    audit(call, { error });
    throw error;
  } finally {
    for (const secret of call.secrets) secret.release();
  }
}

function handle<Name extends Operation>(operation: Name, input: OperationInput<Name>, call: Call) {
  return handlers[operation](input, call);
}

/** Audits a request that the HTTP layer refused before `invoke`. */
export function auditRefusal(request: CallRequest, error: AwsException): void {
  audit(callOf(request), { error });
}

function callOf({ region, caller, operation, body, invocationId, source }: CallRequest): Call {
  const keys = new Map();
  return {
    region,
    caller,
    operation,
    body,
    invocationId,
    source,
    input: undefined,
    keys,
    secrets: [],
    audited: false,
  };
}

function audit(call: Call, outcome: Outcome): void {
  const { audit: queue, settings, clock } = call.region;
  const code = "error" in outcome ? outcome.error.code : undefined;
  const wanted = settings.auditDataPlane || isControlPlane(call.operation);
  if (!wanted && code !== "AccessDeniedException") return;
  const event = () => callEvent(call, outcome, clock.now());
  if (wanted && code !== "ThrottlingException") queue.add(event());
  else queue.addUnlessFlooded(event);
}

function exceptionFor(error: unknown, { region, operation, source }: Call): AwsException {
  if (error instanceof AwsException) return error;
  if (error instanceof CryptoInputError) return new ValidationException(error.message);
  if (error instanceof Refusal) {
    return Object.assign(new EXCEPTIONS[error.code](error.message), { cause: causeOf(error) });
  }
  const fields = { region: region.name, operation, requestId: source?.requestId };
  region.logger.error("Internal error", { ...fields, ...describeBug(error) });
  return new InternalServerException();
}
