import { randomUUID } from "node:crypto";
import {
  AwsException,
  CONTENT_TYPES,
  errorResponse,
  InternalServerException,
  InvalidSignatureException,
  MAX_BODY_BYTES,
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
import type { Call, Caller } from "../call.ts";
import { invoke } from "../invoke.ts";
import type { Region } from "../region.ts";

export interface AccessKey {
  secretAccessKey: string;
  caller: Caller;
}

/** Thrown from `around`, it drops the connection without an answer. */
export class HangUp extends Error {}

export interface AwsApiOptions {
  /** The region in a request's signature picks one of these. */
  regions: ReadonlyMap<string, Region>;
  clock: Clock;
  /** Asked at every request, so that a changed key takes effect at once. */
  findAccessKey(accessKeyId: string): AccessKey | undefined;
  /** Wraps every authenticated call. */
  around?: (call: Call, proceed: (call: Call) => Promise<object>) => Promise<object>;
}

export function awsHandler({ regions, clock, findAccessKey, around }: AwsApiOptions) {
  const verifier = new SignatureVerifier({
    findSecret: (accessKeyId) => findAccessKey(accessKeyId)?.secretAccessKey,
  });

  function authenticate(request: FastifyRequest, body: Buffer | undefined) {
    const { method, url, headers } = request;
    const signer = verifier.verify({ method, url, headers, body }, clock.now());
    const caller = findAccessKey(signer.accessKeyId)?.caller;
    if (!caller) throw new UnrecognizedClientException();
    const region = regions.get(signer.region);
    if (region) return { region, caller };
    const served = [...regions.keys()].join(", ");
    throw new InvalidSignatureException(
      `Credential should be scoped to a valid region, not '${signer.region}'. Served here: ${served}.`,
    );
  }

  return async (request: FastifyRequest, reply: FastifyReply): Promise<void> => {
    try {
      const bytes = request.body as Buffer | undefined;
      const { plane, operation, pathMembers } = routeRequest(request);
      const { region, caller } = authenticate(request, bytes);
      const body = Object.assign(parseBody(bytes), pathMembers);
      const invocationId = request.headers["amz-sdk-invocation-id"]?.toString();
      const call = { region, caller, operation, body, invocationId };
      const output = await (around ? around(call, invoke) : invoke(call));
      reply.header("x-amzn-requestid", request.id).header("content-type", CONTENT_TYPES[plane]);
      reply.send(Buffer.from(JSON.stringify(output)));
    } catch (error) {
      if (error instanceof HangUp) reply.hijack().raw.destroy();
      else refuseAwsRequest(error as Error, request, reply);
    }
  };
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
