/** Explains why a signature was refused, for the log and for the caller. */
import {
  type AwsException,
  InvalidSignatureException,
  type SignableRequest,
  SignatureMismatch,
  UnrecognizedClientException,
} from "@keyfleet/aws-protocol";
import type { FastifyRequest } from "fastify";

const PROXY_HEADERS = ["via", "forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip"];
const MAX_HOST_LENGTH = 260;
/** Each host tried costs a hash of the body. */
const MAX_HOSTS_TRIED = 4;
/** A client that swaps its id and secret sends the secret, which is longer or has lower case. */
const SURELY_AN_ID = /^(\w{1,19}|[A-Z0-9]{20,32})$/;

export interface SignatureChecks {
  isKnown(accessKeyId: string): boolean;
  holds(request: SignableRequest): boolean;
  /** Where the config says that clients call. */
  endpoints: readonly string[];
}

/** Gives the exception for the caller, and the fields for the log. */
export function explainSignatureFailure(
  request: FastifyRequest,
  error: AwsException,
  checks: SignatureChecks,
) {
  const claimed = /Credential=([^/\s,]*)\//.exec(request.headers.authorization ?? "")?.[1];
  const mayShow = !claimed || checks.isKnown(claimed) || SURELY_AN_ID.test(claimed);
  const host = request.headers.host?.slice(0, MAX_HOST_LENGTH);
  const fields = { accessKeyId: mayShow ? claimed : "(it could be a secret)", host };
  if (!(error instanceof SignatureMismatch)) {
    return { exception: error, fields: { ...fields, cause: plainCause(error) } };
  }
  const signedHost = findSignedHost(request, checks);
  const advice = "A proxy must pass Host on unchanged, with its port.";
  if (signedHost) {
    const message =
      "The request signature we calculated does not match the signature you provided. Your " +
      `secret is right: you signed Host '${signedHost}', and it arrived as '${host}'. ${advice}`;
    return {
      exception: new InvalidSignatureException(message),
      fields: { ...fields, signedHost, cause: "A proxy rewrote the Host header" },
    };
  }
  const hint = `If the secret is right, a proxy changed the request: Host arrived as '${host}'.`;
  const cause = seemsProxied(request)
    ? "Likely a proxy that rewrites the Host header or the path; otherwise a wrong secret"
    : "Likely a wrong secret; otherwise a proxy that rewrites the Host header";
  return {
    exception: new InvalidSignatureException(`${error.message} ${hint} ${advice}`),
    fields: { ...fields, cause },
  };
}

function plainCause(error: AwsException): string {
  if (error instanceof UnrecognizedClientException) return "No principal has this access key id";
  return /^Signature (expired|not yet current)/.test(error.message)
    ? "The caller's clock is over 15 minutes from this one, or the request is a replay"
    : error.message;
}

/** Finds the Host that the caller signed, only to name the cause: the call stays refused. */
function findSignedHost(request: FastifyRequest, { holds, endpoints }: SignatureChecks) {
  const { method, url, headers } = request;
  const body = request.body as Buffer | undefined;
  const { "x-forwarded-host": forwardedHost, "x-forwarded-port": port } = headers;
  const hosts = new Set([
    forwardedHost?.toString().split(",")[0]?.slice(0, MAX_HOST_LENGTH),
    port && `${headers.host}:${port}`.slice(0, MAX_HOST_LENGTH),
    ...endpoints.map((endpoint) => new URL(endpoint).host),
  ]);
  return [...hosts]
    .filter((host) => host && host !== headers.host)
    .slice(0, MAX_HOSTS_TRIED)
    .find((host) => holds({ method, url, body, headers: { ...headers, host } }));
}

/** By default nginx adds no header, but speaks HTTP/1.0, which no SDK does. */
function seemsProxied({ raw, headers }: FastifyRequest): boolean {
  return raw.httpVersion === "1.0" || PROXY_HEADERS.some((name) => name in headers);
}
