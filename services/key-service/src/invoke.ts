/** From a call to its answer, with no HTTP: the server and the simulator both come in here. */
import {
  AwsException,
  ConflictException,
  controlPlaneRequests,
  dataPlaneRequests,
  InternalServerException,
  parseRequest,
  ServiceQuotaExceededException,
  ServiceUnavailableException,
  UnknownOperationException,
  ValidationException,
} from "@keyfleet/aws-protocol";
import { messageOf, Refusal, type RefusalCode } from "@keyfleet/domain";
import { CryptoInputError } from "@keyfleet/payment-crypto";
import { SealingError } from "@keyfleet/sealing";
import type { Call } from "./call.ts";
import { controlPlane } from "./control-plane/operations.ts";
import { dataPlane } from "./data-plane/operations.ts";

type AnyHandler = (input: unknown, call: Call) => Promise<object>;

const requests = { ...controlPlaneRequests, ...dataPlaneRequests };
const handlers = { ...controlPlane, ...dataPlane };

const EXCEPTIONS: Record<RefusalCode, new (message: string) => AwsException> = {
  invalid: ValidationException,
  "not-found": ValidationException,
  conflict: ConflictException,
  "over-quota": ServiceQuotaExceededException,
  unavailable: ServiceUnavailableException,
};

/** Rejects with an `AwsException` only. */
export async function invoke(call: Call): Promise<object> {
  try {
    const handler = handlers[call.operation] as AnyHandler | undefined;
    if (!handler) throw new UnknownOperationException(`${call.operation} is not supported.`);
    const input = parseRequest(requests[call.operation], call.body);
    const check = call.region.cache.requireCurrent();
    if (check) await check;
    return await handler(input, call);
  } catch (error) {
    throw exceptionFor(error, call);
  }
}

function exceptionFor(error: unknown, { region, operation }: Call): AwsException {
  if (error instanceof AwsException) return error;
  if (error instanceof CryptoInputError) return new ValidationException(error.message);
  if (error instanceof Refusal) return new EXCEPTIONS[error.code](error.message);
  // A stranger's message could quote the request, so only its kind and place are logged.
  const cause = error instanceof SealingError ? messageOf(error) : describeWithoutMessage(error);
  region.logger.error("Internal error", { region: region.name, operation, cause });
  return new InternalServerException();
}

function describeWithoutMessage(error: unknown): string {
  if (!(error instanceof Error)) return typeof error;
  const frames = (error.stack ?? "").split("\n").filter((line) => line.startsWith("    at "));
  return [error.name, ...frames.slice(0, 4).map((frame) => frame.trim())].join(" ");
}
