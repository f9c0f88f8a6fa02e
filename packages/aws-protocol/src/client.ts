// A small client for all 47 operations, since the AWS SDK on npm lacks the newer ones.
import { randomUUID } from "node:crypto";
import http from "node:http";
import https from "node:https";
import { setTimeout as sleep } from "node:timers/promises";
import { AwsException } from "./exceptions.ts";
import type { Operation, OperationInput } from "./requests/operations.ts";
import type { OperationOutput } from "./responses/operations.ts";
import { type Credentials, RequestSigner } from "./sigv4/signer.ts";
import { encodeRequest } from "./wire.ts";

const MAX_RESPONSE_BYTES = 8 * 1024 * 1024;
const BASE_BACKOFF_MS = 50;
const MAX_BACKOFF_MS = 2000;

export interface AwsClientOptions {
  /** Such as http://127.0.0.1:4700. */
  readonly endpoint: string;
  readonly region: string;
  readonly credentials: Credentials;
  /** For each attempt, from start to last byte. The default is 10 seconds. */
  readonly timeoutMs?: number;
  /** PEM certificates to trust in place of the system's. */
  readonly ca?: string | Buffer;
  /** The default is 3, as in the AWS SDKs. */
  readonly maxAttempts?: number;
  /** The time for signatures, in milliseconds since the epoch. */
  readonly now?: (() => number) | undefined;
}

export interface AwsClient {
  /** Throws AwsRefusal or NoAnswerError. Calls that share an `invocationId` are retries of one. */
  call<Name extends Operation>(
    operation: Name,
    input: OperationInput<Name>,
    options?: { invocationId?: string },
  ): Promise<OperationOutput<Name>>;
  /** Ends the kept connections, and any call in flight. */
  close(): void;
}

/** The service answered with an exception: `name` is its AWS name and `members` its body. */
export class AwsRefusal extends AwsException {
  /** True when an attempt got a 5xx, or was sent and got no answer: a write may have happened. */
  mayHaveTakenEffect = false;
}

/** The last attempt got no answer from the service: no connection, a timeout or a broken reply. */
export class NoAnswerError extends Error {
  override readonly name = "NoAnswerError";
  /** False only when no attempt can have been carried out. */
  mayHaveTakenEffect = false;
}

interface Answer {
  status: number;
  errorType: string | undefined;
  text: string;
}

export function createAwsClient(options: AwsClientOptions): AwsClient {
  const { timeoutMs = 10_000, maxAttempts = 3, now = Date.now, ca } = options;
  const endpoint = new URL(options.endpoint);
  const transport = endpoint.protocol === "https:" ? https : http;
  // With a timeout, the agent drops an idle connection before the server's Keep-Alive limit.
  const agent = new transport.Agent({ keepAlive: true, timeout: 60_000, ...(ca ? { ca } : {}) });
  const signer = new RequestSigner(options);
  let closed = false;

  return {
    async call<Name extends Operation>(
      operation: Name,
      input: OperationInput<Name>,
      { invocationId = randomUUID() }: { invocationId?: string } = {},
    ) {
      const { url, headers, body } = encodeRequest(operation, input);
      headers.host = endpoint.host;
      headers["amz-sdk-invocation-id"] = invocationId;
      let mayHaveTakenEffect = false;
      for (let attempt = 1; ; attempt++) {
        headers["amz-sdk-request"] = `attempt=${attempt}; max=${maxAttempts}`;
        const signed = signer.sign({ method: "POST", url, headers, body }, now());
        const request = transport.request(endpoint, {
          method: "POST",
          path: url,
          headers: signed,
          agent,
        });
        try {
          return decodeAnswer(await exchange(request, body, timeoutMs)) as OperationOutput<Name>;
        } catch (cause) {
          const failure = cause instanceof AwsRefusal ? cause : noAnswer(endpoint, cause);
          mayHaveTakenEffect ||=
            failure instanceof AwsRefusal ? failure.status >= 500 : !wasNeverSent(cause);
          failure.mayHaveTakenEffect = mayHaveTakenEffect;
          if (attempt >= maxAttempts || closed || !isRetryable(failure)) throw failure;
          await sleep(Math.random() * Math.min(MAX_BACKOFF_MS, BASE_BACKOFF_MS * 2 ** attempt));
          if (closed) throw failure;
        }
      }
    },
    close() {
      closed = true;
      agent.destroy();
    },
  };
}

function exchange(request: http.ClientRequest, body: string, timeoutMs: number): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const fail = (error: Error) => {
      clearTimeout(timer);
      reject(error);
      request.destroy();
    };
    const timer = setTimeout(() => fail(new Error(`timed out after ${timeoutMs} ms`)), timeoutMs);
    request.on("error", fail);
    request.on("response", (response) => {
      const chunks: Buffer[] = [];
      let bytes = 0;
      response.on("error", fail);
      response.on("data", (chunk: Buffer) => {
        bytes += chunk.length;
        if (bytes > MAX_RESPONSE_BYTES)
          fail(new Error(`the reply is over ${MAX_RESPONSE_BYTES} bytes`));
        else chunks.push(chunk);
      });
      response.on("end", () => {
        clearTimeout(timer);
        const errorType = response.headers["x-amzn-errortype"]?.toString();
        resolve({
          status: response.statusCode ?? 0,
          errorType,
          text: Buffer.concat(chunks).toString(),
        });
      });
    });
    request.end(body);
  });
}

function decodeAnswer({ status, errorType, text }: Answer): Record<string, unknown> {
  const members = parseObject(text);
  if (members && status === 200) return members;
  const type = errorType ?? members?.__type;
  // A proxy's error page does not count as an answer from the service.
  if (typeof type !== "string") throw new Error(`HTTP ${status} is not an AWS reply`);
  // The full form is "namespace#Name:url".
  const code = type.replace(/:.*/, "").replace(/^[^#]*#/, "");
  throw new AwsRefusal(code, status, String(members?.Message ?? members?.message ?? code), members);
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(text || "{}");
    return typeof value === "object" && value !== null
      ? (value as Record<string, unknown>)
      : undefined;
  } catch {
    return undefined;
  }
}

function noAnswer(endpoint: URL, cause: unknown): NoAnswerError {
  const { message, code } = cause as NodeJS.ErrnoException;
  return new NoAnswerError(`No answer from ${endpoint.origin}: ${message || code}`, { cause });
}

function wasNeverSent(cause: unknown): boolean {
  const { code, syscall } = cause as NodeJS.ErrnoException;
  return code === "ECONNREFUSED" || syscall === "connect" || syscall === "getaddrinfo";
}

function isRetryable(failure: AwsRefusal | NoAnswerError): boolean {
  return (
    failure instanceof NoAnswerError ||
    failure.status >= 500 ||
    failure.code === "ThrottlingException"
  );
}
