/** Failures of the AWS API itself, for testing how an application copes with them. */

import {
  controlPlaneRequests,
  dataPlaneRequests,
  InternalServerException,
  ServiceUnavailableException,
  ThrottlingException,
} from "@keyfleet/aws-protocol";
import { type Clock, sleep } from "@keyfleet/domain";
import { type CallRequest, HangUp } from "@keyfleet/key-service";
import type { ErrorFault } from "@keyfleet/operator-api";

const FAILURES = {
  throttling: () => new ThrottlingException(),
  internal: () => new InternalServerException(),
  unavailable: () => new ServiceUnavailableException(),
  "hang-up": () => new HangUp(),
};

interface Rule {
  fault: ErrorFault;
  matched: number;
  hit: number;
}

export class ErrorFaults {
  readonly #clock: Clock;
  readonly #rules = new Map<string, Rule>();
  #cleared = new AbortController();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  list(): (ErrorFault & { matched: number; hit: number })[] {
    return [...this.#rules.values()].map(({ fault, ...counts }) => ({ ...fault, ...counts }));
  }

  /** Replaces an earlier fault of the same calls and effect. A rate of 0 ends it. */
  add(fault: ErrorFault): void {
    const name = [fault.region, fault.operation, fault.error].join();
    if (fault.rate === 0) this.#rules.delete(name);
    else this.#rules.set(name, { fault, matched: 0, hit: 0 });
  }

  /** Also releases the calls that are being delayed. */
  clear(): void {
    this.#rules.clear();
    this.#cleared.abort();
    this.#cleared = new AbortController();
  }

  /** Fits the `around` of the key service's server. */
  async around(
    call: CallRequest,
    proceed: (call: CallRequest) => Promise<object>,
  ): Promise<object> {
    const hits = this.#hitsOf(call);
    const latencyMs = hits.reduce((sum, { latencyMs = 0 }) => sum + latencyMs, 0);
    if (latencyMs > 0) await sleep(this.#clock, latencyMs, this.#cleared.signal);
    const error = hits.find((fault) => fault.error)?.error;
    if (!error) return proceed(call);
    if (error !== "lost-reply") throw FAILURES[error]();
    await proceed(call).catch(() => {});
    throw new HangUp();
  }

  /** Hits are spread evenly, beginning with the first call, so that a test sees the same each time. */
  #hitsOf(call: CallRequest): ErrorFault[] {
    const hits: ErrorFault[] = [];
    for (const rule of this.#rules.values()) {
      const { fault } = rule;
      if (!matches(fault, call) || rule.hit >= (fault.times ?? Infinity)) continue;
      // A call fails in one way only; a later fault takes its share of the calls that are left.
      if (fault.error && hits.some(({ error }) => error)) continue;
      rule.matched += 1;
      if (rule.hit > (rule.matched - 1) * (fault.rate ?? 1) + 1e-9) continue;
      rule.hit += 1;
      hits.push(fault);
    }
    return hits;
  }
}

const PLANES: Record<string, object> = { control: controlPlaneRequests, data: dataPlaneRequests };

function matches({ region, operation }: ErrorFault, call: CallRequest): boolean {
  if (region !== undefined && region !== call.region.name) return false;
  if (operation === undefined || operation === call.operation) return true;
  return Object.hasOwn(PLANES[operation] ?? {}, call.operation);
}
