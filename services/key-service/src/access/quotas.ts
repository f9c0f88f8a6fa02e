import { isControlPlane, type Operation, ThrottlingException } from "@keyfleet/aws-protocol";
import type { Dependencies } from "../dependencies.ts";
import { TokenBucket } from "./token-bucket.ts";

/** Per account and region. Each key-service process counts its own calls. */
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
  readonly #options: Dependencies;
  readonly #quotasOf: (accountId: string) => Quotas;

  constructor(options: Dependencies, quotasOf: (accountId: string) => Quotas) {
    this.#options = options;
    this.#quotasOf = quotasOf;
  }

  require(accountId: string, operation: Operation, body: object): void {
    const { clock, store } = this.#options;
    const quotas = this.#quotasOf(accountId);
    if (quotas === NO_QUOTAS) return;
    const kind = kindOf(operation, body);
    const perSecond = quotas[`${kind}CallsPerSecond`];
    if (perSecond === Infinity) return;
    const name = `${accountId} ${kind}`;
    const bucket = this.#buckets.get(name) ?? new TokenBucket();
    this.#buckets.set(name, bucket);
    if (bucket.take(perSecond, clock.now())) return;
    throw new ThrottlingException(
      `Rate exceeded: the account may make ${perSecond} ${kind} calls a second in ${store.region}.`,
    );
  }
}

function kindOf(operation: Operation, body: object) {
  if (isControlPlane(operation)) return "control";
  return isAsymmetric(body) ? "asymmetric" : "symmetric";
}

function isAsymmetric(members: object): boolean {
  return Object.entries(members).some(([name, value]) => {
    if (typeof value !== "object" || value === null) return false;
    return name === "Asymmetric" || name.startsWith("DiffieHellman") || isAsymmetric(value);
  });
}
