/** Samples the fleet's health, as a dashboard would. */
import { sleep } from "@keyfleet/domain";
import { fleetOperator } from "@keyfleet/failover";
import type { FleetStatus, RegionStatus } from "@keyfleet/operator-api";
import { type CallRecord, isUse, type Span } from "../check/history.ts";
import { latencyMs, type Scenario } from "../scenario/scenario.ts";
import type { Clients } from "./clients.ts";
import type { FleetUnderTest } from "./fleet-under-test.ts";
import type { CallCounts, RegionSample, Sample } from "./result.ts";
import { within } from "./time-limit.ts";

const STATUS_LIMIT_MS = 1000;
/** The lag allowed on top of a link's own latency. */
const HEALTHY_LAG_MS = 1000;

export class Monitor {
  readonly samples: Sample[] = [];
  readonly agreements: Span[] = [];
  readonly unconverged: Span[] = [];
  readonly #scenario: Scenario;
  readonly #fleet: FleetUnderTest;
  readonly #clients: Clients;
  /** Takes no sample, for the time before the timeline. */
  readonly status: () => Promise<FleetStatus>;
  #counted = 0;

  constructor(scenario: Scenario, fleet: FleetUnderTest, clients: Clients) {
    this.#scenario = scenario;
    this.#fleet = fleet;
    this.#clients = clients;
    const impatient = (region: string) => {
      const operator = fleet.operator(region);
      const status = () => within(fleet.clock, STATUS_LIMIT_MS, operator.status({}));
      return { ...operator, status };
    };
    const operator = fleetOperator({ regions: () => fleet.regions(), operator: impatient });
    this.status = () => operator.status({});
  }

  async run(signal: AbortSignal, onSample: (sample: Sample) => void): Promise<void> {
    const everyMs = 1000 / this.#scenario.workload.samplesPerSecond;
    while (!signal.aborted) {
      await this.sample();
      onSample(this.samples.at(-1) as Sample);
      await sleep(this.#fleet.clock, everyMs - (this.#clients.elapsed() % everyMs), signal);
    }
  }

  async sample(): Promise<FleetStatus> {
    const startMs = this.#clients.elapsed();
    const status = await this.status();
    const atMs = this.#clients.elapsed();
    (status.converged ? this.agreements : this.unconverged).push({ startMs, endMs: atMs });
    const calls = this.#clients.calls.slice(this.#counted).filter(({ endMs }) => endMs >= 0);
    this.#counted = this.#clients.calls.length;
    const regions = this.#scenario.regions.map((name) => [name, sampleOf(name, status, calls)]);
    this.samples.push({
      atMs,
      regions: Object.fromEntries(regions),
      healthy: this.#isHealthy(status),
    });
    return status;
  }

  /** Weaker than converged, which a fleet under steady writes seldom is. */
  #isHealthy({ regions, links }: FleetStatus): boolean {
    const isWell = ({ standing, relayError, unsettled, unvouched }: RegionStatus) =>
      standing === "ready" && !relayError && unsettled === 0 && !unvouched?.length;
    return (
      regions.every((region) => region.reachable && isWell(region)) &&
      links.every(({ from, to, state, lagMs, differs }) => {
        const limitMs = HEALTHY_LAG_MS + 2 * latencyMs(this.#scenario, from, to);
        return state === "live" && !differs && (lagMs ?? Infinity) <= limitMs;
      })
    );
  }
}

function sampleOf(name: string, status: FleetStatus, calls: CallRecord[]): RegionSample {
  const own = calls.filter(({ region }) => region === name);
  const lags = status.links.flatMap(({ from, to, lagMs }) => {
    return to === name && status.regions.some(({ region }) => region === from) ? (lagMs ?? []) : [];
  });
  return {
    reachable: status.regions.some(({ region, reachable }) => region === name && reachable),
    lagMs: lags.length > 0 ? Math.max(...lags) : null,
    uses: countsOf(own.filter(isUse)),
    writes: countsOf(own.filter(({ sets }) => sets)),
  };
}

export function countsOf(calls: CallRecord[]): CallCounts {
  const answered = calls.filter(({ outcome }) => outcome === "ok" || outcome === "refused").length;
  return { answered, failed: calls.length - answered };
}
