/** The operator API over HTTP, for the command line and for one region's calls to another. */
import http from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import { messageOf, Refusal, type RefusalCode } from "@keyfleet/domain";
import { clientOf } from "./method.ts";
import { type RegionOperator, regionApi } from "./region-api.ts";
import { InternalFailure, OPERATOR_PATH, REFUSAL_STATUS } from "./wire.ts";

const REGION_READ_TIMEOUT_MS = 5_000;
const TIMEOUT_MS = 120_000;

export interface OperatorConnection {
  endpoint: string;
  token: string;
  /** PEM, for an endpoint whose certificate the system does not trust. */
  ca?: string;
}

/** Nothing answered, as opposed to a refusal. */
export class Unreachable extends Refusal {
  readonly neverSent: boolean;

  constructor(endpoint: string, cause: unknown) {
    super("unavailable", `No answer from ${endpoint}: ${messageOf(cause)}`);
    this.neverSent = (cause as NodeJS.ErrnoException).code === "ECONNREFUSED";
  }
}

/** Tries the next connection only if the call is a read, or surely never reached the last one. */
export function remoteRegionOperator(
  connections: OperatorConnection | OperatorConnection[],
  region: string,
): RegionOperator {
  return clientOf(regionApi, async (name, input) => {
    const isRead = regionApi[name].access === "read";
    const timeoutMs = isRead ? REGION_READ_TIMEOUT_MS : TIMEOUT_MS;
    let failure: unknown = new Refusal("unavailable", `${region} has no key service that is up.`);
    for (const connection of [connections].flat()) {
      try {
        return await callOperator(connection, `regions/${region}/${name}`, input, timeoutMs);
      } catch (error) {
        if (!(error instanceof Unreachable && (isRead || error.neverSent))) throw error;
        failure = error;
      }
    }
    throw failure;
  });
}

export async function callOperator<Output = unknown>(
  { endpoint, token, ca }: OperatorConnection,
  path: string,
  input: unknown,
  timeoutMs = TIMEOUT_MS,
): Promise<Output> {
  const url = new URL(`${OPERATOR_PATH}/${path}`, endpoint);
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  // A rebuild takes as long as the log is.
  const signal = path.endsWith("rebuild") ? undefined : AbortSignal.timeout(timeoutMs);
  let status: number | undefined;
  let answer: { error?: { code: string; message: string } };
  try {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const { request } = url.protocol === "https:" ? https : http;
      const options = { method: "POST", headers, ca, signal, agent: false };
      request(url, options, resolve).on("error", reject).end(JSON.stringify(input));
    });
    status = response.statusCode;
    answer = JSON.parse(await text(response));
  } catch (error) {
    if (signal?.aborted) throw new Unreachable(endpoint, `none within ${timeoutMs} ms`);
    const stranger = `something else answered with status ${status}, such as a proxy`;
    throw new Unreachable(endpoint, error instanceof SyntaxError ? stranger : error);
  }
  if (status === 200) return answer as Output;
  const { code = "", message = `${endpoint} answered with status ${status}.` } = answer.error ?? {};
  if (code === "internal") throw new InternalFailure(message);
  throw new Refusal(
    Object.hasOwn(REFUSAL_STATUS, code) ? (code as RefusalCode) : "invalid",
    message,
  );
}
