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
  SignatureVerifier,
  UnrecognizedClientException,
} from "@keyfleet/aws-protocol";
import type { Clock } from "@keyfleet/domain";
import type { FastifyError, FastifyReply, FastifyRequest } from "fastify";
import { strangerEvent } from "../audit/call-event.ts";
import type { Caller, CallRequest } from "../call.ts";
import { auditRefusal, invoke } from "../invoke.ts";
import type { Answered } from "../monitoring/metrics.ts";
import type { Region } from "../region.ts";
import { Admission } from "./admission.ts";
import { endOfReads } from "./end-of-reads.ts";
import { sourceOf } from "./source.ts";

export interface AccessKey {
  secretAccessKey: string;
  caller: Caller;
}

/** Thrown from `around`, it drops the connection without an answer. */
export class HangUp extends Error {}

export type Proceed = (call: CallRequest) => Promise<object>;

export interface AwsApiOptions {
  /** The region in a request's signature picks one of these. */
  regions: ReadonlyMap<string, Region>;
  clock: Clock;
  /** Asked at every request, so that a changed key takes effect at once. */
  findAccessKey(accessKeyId: string): AccessKey | undefined;
  /** Wraps every authenticated call. */
  around?: (call: CallRequest, proceed: Proceed) => Promise<object>;
  /** More calls than this at once are throttled. */
  maxCalls?: number | undefined;
  onAnswer?: (answered: Answered, requestId: string, caller: Caller | undefined) => void;
}

export function awsRoute(options: AwsApiOptions) {
  const { regions, clock, findAccessKey, around, onAnswer } = options;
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

  /** A stranger goes into the trail of the region that it names, or else of the first. */
  function auditStranger(request: FastifyRequest, operation: Operation, error: AwsException) {
    const named = request.headers.authorization?.split("/")[2] ?? "";
    const region = regions.get(named) ?? [...regions.values()][0];
    const event = () => strangerEvent(operation, sourceOf(request), error, clock.now());
    region?.audit.addUnlessFlooded(event);
  }

  async function answer(call: CallRequest, bytes: Buffer | undefined, pathMembers: object) {
    try {
      call.body = Object.assign(parseBody(bytes), pathMembers);
      admission.begin();
    } catch (error) {
      auditRefusal(call, asException(error as Error));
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
    let errorCode: string | undefined;
    try {
      const route = routeRequest(request);
      operation = route.operation;
      call = authenticate(request, operation);
      const output = await answer(call, request.body as Buffer | undefined, route.pathMembers);
      sendAnswer(reply, route.plane, JSON.stringify(output));
    } catch (error) {
      if (error instanceof HangUp) return void reply.hijack().raw.destroy();
      const exception = asException(error as Error);
      errorCode = exception.code;
      if (operation && !call) auditStranger(request, operation, exception);
      refuseAwsRequest(exception, request, reply);
    }
    const seconds = (performance.now() - startedAt) / 1000;
    onAnswer?.(
      { region: call?.region.name, operation, errorCode, seconds },
      request.id,
      call?.caller,
    );
  }

  function onRequest(request: FastifyRequest, reply: FastifyReply, done: () => void): void {
    const refusal = admission.admit(request, reply);
    if (!refusal) {
      done();
      return;
    }
    refuseAwsRequest(refusal, request, reply);
    const answered = { region: undefined, operation: undefined, errorCode: refusal.code };
    onAnswer?.({ ...answered, seconds: 0 }, request.id, undefined);
  }

  return { onRequest, handler };
}

/** As one write, and with the content type as it is: Fastify would add a charset to text. */
function sendAnswer(reply: FastifyReply, plane: Plane, text: string): void {
  const headers = {
    "x-amzn-requestid": reply.request.id,
    "content-type": CONTENT_TYPES[plane],
    "content-length": Buffer.byteLength(text),
  };
  reply.hijack().raw.writeHead(200, headers).end(text);
}

/** Also answers what Fastify refuses before any handler runs. */
export function refuseAwsRequest(error: Error, request: FastifyRequest, reply: FastifyReply): void {
  const plane: Plane = request.url === "/" ? "control" : "data";
  const { status, headers, body } = errorResponse(plane, asException(error));
  reply.code(status).headers({ ...headers, "x-amzn-requestid": request.id ?? randomUUID() });
  reply.send(Buffer.from(body));
}

function asException(error: Error): AwsException {
  if (error instanceof AwsException) return error;
  const { statusCode = 500, code } = error as FastifyError;
  if (statusCode === 413) return new RequestEntityTooLargeException(MAX_BODY_BYTES);
  if (statusCode < 500) return new SerializationException(`The request is malformed (${code}).`);
  return new InternalServerException();
}
