import { controlPlaneRequests, ThrottlingException } from "@keyfleet/aws-protocol";
import type { CallRequest } from "../call.ts";
import { TokenBucket } from "./token-bucket.ts";

/** Per account and region. Each key-service process keeps the rates by itself. */
export interface Quotas {
  keys: number;
  aliases: number;
  controlCallsPerSecond: number;
  symmetricCallsPerSecond: number;
  asymmetricCallsPerSecond: number;
}

export const NO_QUOTAS: Quotas = {
  keys: Infinity,
  aliases: Infinity,
  controlCallsPerSecond: Infinity,
  symmetricCallsPerSecond: Infinity,
  asymmetricCallsPerSecond: Infinity,
};

/** What a new AWS account gets. */
export const APC_QUOTAS: Quotas = {
  keys: 2000,
  aliases: 2000,
  controlCallsPerSecond: 5,
  symmetricCallsPerSecond: 500,
  asymmetricCallsPerSecond: 20,
};

export class RateLimits {
  readonly #buckets = new Map<string, TokenBucket>();

  require({ region, caller, operation, body }: CallRequest): void {
    const quotas = region.quotasOf(caller.accountId);
    if (quotas === NO_QUOTAS) return;
    const kind =
      operation in controlPlaneRequests
        ? "control"
        : isAsymmetric(body)
          ? "asymmetric"
          : "symmetric";
    const perSecond = quotas[`${kind}CallsPerSecond`];
    if (perSecond === Infinity) return;
    const name = `${caller.accountId} ${kind}`;
    const bucket = this.#buckets.get(name) ?? new TokenBucket();
    this.#buckets.set(name, bucket);
    if (bucket.take(perSecond, region.clock.now())) return;
    throw new ThrottlingException(
      `Rate exceeded: the account may make ${perSecond} ${kind} calls a second in ${region.name}.`,
    );
  }
}

function isAsymmetric(members: object): boolean {
  return Object.entries(members).some(([name, value]) => {
    if (typeof value !== "object" || value === null) return false;
    return name === "Asymmetric" || name.startsWith("DiffieHellman") || isAsymmetric(value);
  });
}
