import { randomUUID } from "node:crypto";
import {
  AwsException,
  CONTENT_TYPES,
  errorResponse,
  InternalServerException,
  InvalidSignatureException,
  MAX_BODY_BYTES,
  type Operation,
  type Plane,
  parseBody,
  RequestEntityTooLargeException,
  routeRequest,
  SerializationException,
  type SignableRequest,
  SignatureVerifier,
  UnrecognizedClientException,
} from "@keyfleet/aws-protocol";
import { type Clock, describeBug, type LogFields, type Logger } from "@keyfleet/domain";
import type { Answered } from "@keyfleet/runtime/health";
import type { FastifyError, FastifyReply, FastifyRequest } from "fastify";
import { unauthenticatedEvent } from "../audit/call-event.ts";
import type { Caller, CallRequest } from "../call.ts";
import { auditRefusal, invoke } from "../invoke.ts";
import type { Region } from "../region.ts";
import { Admission } from "./admission.ts";
import { type LoggedCall, logCall } from "./call-log.ts";
import { endOfReads } from "./end-of-reads.ts";
import { explainSignatureFailure } from "./signature-failures.ts";
import { sourceOf } from "./source.ts";

export interface AccessKey {
  secretAccessKey: string;
  caller: Caller;
}

/** Thrown from `around`, it drops the connection without an answer. */
export class HangUp extends Error {}

type Proceed = (call: CallRequest) => Promise<object>;

export interface AwsApiOptions {
  /** The region in a request's signature picks one of these. */
  regions: ReadonlyMap<string, Region>;
  clock: Clock;
  logger: Logger;
  /** Where clients call, to tell whether a proxy has rewritten Host. */
  endpoints?: () => readonly string[];
  /** Asked at every request, so that a changed key takes effect at once. */
  findAccessKey(accessKeyId: string): AccessKey | undefined;
  /** Wraps every authenticated call. */
  around?: (call: CallRequest, proceed: Proceed) => Promise<object>;
  /** More calls than this at once are throttled. */
  maxCalls?: number;
  onAnswer?: (answered: Answered) => void;
}

export function awsRoute(options: AwsApiOptions) {
  const { regions, clock, logger, findAccessKey, around, onAnswer } = options;
  const admission = new Admission(options.maxCalls);
  const verifier = new SignatureVerifier({
    findSecret: (accessKeyId) => findAccessKey(accessKeyId)?.secretAccessKey,
  });

  function authenticate(request: FastifyRequest, operation: Operation): CallRequest {
    const { method, url, headers } = request;
    const body = request.body as Buffer | undefined;
    const signer = verifier.verify({ method, url, headers, body }, clock.now());
    const caller = findAccessKey(signer.accessKeyId)?.caller;
    if (!caller) throw new UnrecognizedClientException();
    const region = regions.get(signer.region);
    if (!region) {
      const served = [...regions.keys()].join(", ");
      throw new InvalidSignatureException(
        `Credential should be scoped to a valid region, not '${signer.region}'. Served here: ${served}.`,
      );
    }
    const invocationId = headers["amz-sdk-invocation-id"]?.toString();
    const source = sourceOf(request, signer.accessKeyId);
    return { region, caller, operation, body: {}, invocationId, source };
  }

  function signatureHolds(request: SignableRequest): boolean {
    try {
      return Boolean(verifier.verify(request, clock.now()));
    } catch {
      return false;
    }
  }

  function explain(request: FastifyRequest, error: AwsException) {
    const { exception, fields } = explainSignatureFailure(request, error, {
      isKnown: (accessKeyId) => findAccessKey(accessKeyId) !== undefined,
      holds: signatureHolds,
      endpoints: options.endpoints?.() ?? [],
    });
    return { exception, signatureFailure: { source: sourceOf(request).address, ...fields } };
  }

  /** An unauthenticated call is audited in the region that it names, or else in the first. */
  function auditStranger(request: FastifyRequest, operation: Operation, error: AwsException) {
    const named = request.headers.authorization?.split("/")[2] ?? "";
    const region = regions.get(named) ?? [...regions.values()][0];
    const event = () => unauthenticatedEvent(operation, sourceOf(request), error, clock.now());
    region?.audit.addUnlessFlooded(event);
  }

  async function answer(call: CallRequest, bytes: Buffer | undefined, pathMembers: object) {
    try {
      call.body = Object.assign(parseBody(bytes), pathMembers);
      admission.begin();
    } catch (error) {
      auditRefusal(call, asException(error));
      throw error;
    }
    try {
      return await (around ? around(call, invoke) : invoke(call));
    } finally {
      admission.end();
    }
  }

  async function handler(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const startedAt = performance.now();
    await endOfReads();
    let operation: Operation | undefined;
    let call: CallRequest | undefined;
    let exception: AwsException | undefined;
    let signatureFailure: LogFields | undefined;
    try {
      const route = routeRequest(request);
      operation = route.operation;
      call = authenticate(request, operation);
      const output = await answer(call, request.body as Buffer | undefined, route.pathMembers);
      send(reply, { "content-type": CONTENT_TYPES[route.plane] }, JSON.stringify(output));
    } catch (error) {
      if (error instanceof HangUp) return void reply.hijack().raw.destroy();
      exception = loggingBugs(logger, error, request);
      if (operation && !call) {
        if (exception === error) ({ exception, signatureFailure } = explain(request, exception));
        auditStranger(request, operation, exception);
      }
      refuseAwsRequest(exception, request, reply);
    }
    const seconds = (performance.now() - startedAt) / 1000;
    report({ requestId: request.id, operation, call, exception, signatureFailure, seconds });
  }

  function onRequest(request: FastifyRequest, reply: FastifyReply, done: () => void): void {
    const refusal = admission.admit(request, reply);
    if (refusal) onError(refusal, request, reply);
    else done();
  }

  /** Also answers what Fastify refuses before any handler runs. */
  function onError(error: Error, request: FastifyRequest, reply: FastifyReply): void {
    const exception = loggingBugs(logger, error, request);
    refuseAwsRequest(exception, request, reply);
    report({ requestId: request.id, exception, seconds: 0 });
  }

  function report(logged: LoggedCall): void {
    const { call, operation, exception, seconds } = logged;
    onAnswer?.({ region: call?.region.name, operation, errorCode: exception?.code, seconds });
    logCall(logger, logged);
  }

  return { onRequest, handler, onError };
}

/** With a serializer set, Fastify leaves the content type as it is and adds no charset. */
function send(reply: FastifyReply, headers: Record<string, string>, body: string): void {
  reply.headers(headers).header("x-amzn-requestid", reply.request.id ?? randomUUID());
  reply.serializer(String).send(body);
}

export function refuseAwsRequest(
  error: AwsException,
  request: FastifyRequest,
  reply: FastifyReply,
): void {
  const plane: Plane = request.url === "/" ? "control" : "data";
  const { status, headers, body } = errorResponse(plane, error);
  send(reply.code(status), headers, body);
}

function loggingBugs(logger: Logger, error: unknown, { id }: FastifyRequest): AwsException {
  const exception = asException(error);
  if (exception !== error && exception instanceof InternalServerException) {
    logger.error("Internal error", { requestId: id, ...describeBug(error) });
  }
  return exception;
}

function asException(error: unknown): AwsException {
  if (error instanceof AwsException) return error;
  const { statusCode = 500, code } = (error ?? {}) as FastifyError;
  if (statusCode === 413) return new RequestEntityTooLargeException(MAX_BODY_BYTES);
  if (statusCode < 500) return new SerializationException(`The request is malformed (${code}).`);
  return new InternalServerException();
}
