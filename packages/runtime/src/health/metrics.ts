/** Prometheus metrics. Labels hold regions, operations and error codes, never a caller's data. */

import { FailureStreak, type Logger } from "@keyfleet/domain";
import type { RegionStatus } from "@keyfleet/operator-api";
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import { regionStatus, type StatusSource } from "./region-status.ts";
import { whyNoWrites } from "./writes.ts";

const LATENCY_BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5];
/** Prometheus gives up after 10 s, and a frozen database must not look like a dead process. */
const STATUS_LIMIT_MS = 5_000;

type Reading = [value: number, peer?: string];
type Reader = (status: RegionStatus) => Reading[];

const perPeer = (counts: Record<string, number>, { links }: RegionStatus): Reading[] =>
  links.map(({ from }) => [counts[from] ?? 0, from]);

const GAUGES: Record<string, [help: string, read: Reader]> = {
  region_takes_writes: [
    "0 while the region catches up, its clock is wrong, or what a write waits for refuses it",
    (s) => [[Number(!s.clockProblem && !whyNoWrites(s))]],
  ],
  database_takes_writes: ["0 while Postgres refuses writes", (s) => [[Number(!s.refusesWrites)]]],
  database_whole: ["0 if rows have gone from the tables", (s) => [[Number(!s.lacksRows)]]],
  topic_takes_writes: ["0 while the region cannot publish", (s) => [[Number(!s.relayError)]]],
  database_durable: [
    "0 if a crash of Postgres can lose writes",
    (s) => [[Number(!s.mayLoseWrites)]],
  ],
  unvouched_regions: ["Regions whose keys are refused", (s) => [[s.unvouched?.length ?? 0]]],
  recovery_warnings: ["What a recovery could not get back", (s) => [[s.missing?.length ?? 0]]],
  topic_whole: ["0 while the topic lacks what a rebuild needs", (s) => [[Number(!s.refilling)]]],
  clock_right: ["0 while the clock is far from Postgres's", (s) => [[Number(!s.clockProblem)]]],
  lease_held: ["0 while no replicator is at work", (s) => [[Number(!s.unattended)]]],
  primary_keys: ["Keys with this primary", (s) => [[s.primaries]]],
  keys_without_replica: [
    "Primary keys with no replica in service; absent while that is unknown",
    (s) => (s.withoutReplica === undefined ? [] : [[s.withoutReplica]]),
  ],
  replica_keys: ["Replicas held", (s) => [[s.replicas]]],
  unpublished_events: ["Writes that the log lacks", (s) => [[s.unpublished]]],
  unpublished_age_seconds: ["Age of the oldest of them", (s) => [[s.unpublishedForMs / 1000]]],
  quarantined_records: ["Log records that were refused", (s) => [[s.quarantined]]],
  open_conflicts: ["Overtaken writes not yet dealt with", (s) => [[s.conflicts]]],
  unconfirmed_replicas: ["Keys that the peer has not confirmed", (s) => perPeer(s.awaiting, s)],
  failed_replicas: ["Keys that the peer cannot apply", (s) => perPeer(s.failed, s)],
  link_up: [
    "1 while events arrive from the peer",
    (s) => s.links.map(({ from, state }) => [Number(state === "live"), from]),
  ],
  link_lag_seconds: [
    "How far the region is behind the peer",
    (s) =>
      s.links.flatMap(({ from, lagMs }): Reading[] =>
        lagMs === null ? [] : [[lagMs / 1000, from]],
      ),
  ],
  link_backlog_records: [
    "Unread records of the peer; absent while that is unknown",
    (s) => s.links.filter((link) => link.backlogKnown).map(({ from, backlog }) => [backlog, from]),
  ],
};

export interface Answered {
  region: string | undefined;
  operation: string | undefined;
  errorCode: string | undefined;
  seconds: number;
}

export interface ServiceMetrics {
  /** A key service's audit queue. */
  audit?: { dropped: number };
  /** A replicator's name. */
  replicator?: string;
}

type Watched = StatusSource & ServiceMetrics & { logger: Logger };

function statusInTime(region: StatusSource): Promise<RegionStatus> {
  return new Promise((resolve, reject) => {
    const giveUp = () => reject(new Error(`no answer within ${STATUS_LIMIT_MS} ms`));
    const cancel = region.clock.schedule(STATUS_LIMIT_MS, giveUp);
    regionStatus(region).then(resolve, reject).finally(cancel);
  });
}

export class Metrics {
  readonly #registry = new Registry();
  readonly #regions: () => Iterable<Watched>;
  readonly #calls = new Counter(this.#about("calls_total", "AWS calls", "operation", "outcome"));
  readonly #latency = new Histogram({
    ...this.#about("call_duration_seconds", "Time to answer an AWS call", "operation"),
    buckets: LATENCY_BUCKETS,
  });
  readonly #databaseUp = new Gauge(this.#about("database_up", "1 if Postgres answers"));
  readonly #roles = new Gauge(this.#about("process_info", "1 for what this process is", "role"));
  readonly #active = new Gauge(this.#about("replicator_active", "1 if this one holds the lease"));
  readonly #failures = new Map<string, FailureStreak>();
  readonly #dropped = new Counter(
    this.#about("audit_dropped_total", "Calls not in the audit trail"),
  );
  readonly #gauges = Object.entries(GAUGES).map(([name, [help, read]]) => {
    return { name, gauge: new Gauge(this.#about(name, help, "peer")), read };
  });
  readonly #takesWrites = this.#gauges.find(({ name }) => name === "region_takes_writes")?.gauge;
  readonly #configValid = new Gauge({
    name: "keyfleet_config_valid",
    help: "0 while the config on disk is refused",
    registers: [this.#registry],
  });
  #watchesProcess = false;

  constructor(regions: () => Iterable<Watched>) {
    this.#regions = regions;
    this.noteConfig(true);
  }

  get contentType(): string {
    return this.#registry.contentType;
  }

  noteCall({ region = "", operation = "", errorCode = "ok", seconds }: Answered): void {
    this.#calls.inc({ region, operation, outcome: errorCode });
    this.#latency.observe({ region, operation }, seconds);
  }

  noteConfig(valid: boolean): void {
    this.#configValid.set(Number(valid));
  }

  async text(): Promise<string> {
    // The default metrics sample the event loop constantly, so they start at the first scrape.
    if (!this.#watchesProcess) collectDefaultMetrics({ register: this.#registry });
    this.#watchesProcess = true;
    const regions = [...this.#regions()];
    const statuses = await Promise.all(regions.map((each) => this.#statusOf(each)));
    for (const { gauge } of this.#gauges) gauge.reset();
    this.#dropped.reset();
    for (const [index, { store, audit, replicator }] of regions.entries()) {
      const { region } = store;
      const status = statuses[index];
      this.#databaseUp.set({ region }, Number(Boolean(status)));
      if (!status) this.#takesWrites?.set({ region }, 0);
      if (audit) this.#dropped.inc({ region }, audit.dropped);
      if (audit) this.#roles.set({ region, role: "serve" }, 1);
      if (replicator) {
        this.#roles.set({ region, role: "replicate" }, 1);
        this.#active.set({ region }, Number(status?.activeReplicator === replicator));
      }
      for (const { gauge, read } of this.#gauges) {
        for (const [value, peer] of status ? read(status) : []) {
          gauge.set(peer ? { region, peer } : { region }, value);
        }
      }
    }
    return this.#registry.metrics();
  }

  async #statusOf(watched: Watched): Promise<RegionStatus | undefined> {
    const { region } = watched.store;
    const failures =
      this.#failures.get(region) ??
      new FailureStreak(watched.logger, {
        failed: "The metrics cannot read the database",
        recovered: "The metrics read the database again",
        fields: { region },
      });
    this.#failures.set(region, failures);
    const status = await statusInTime(watched).catch((error) => void failures.add(error));
    if (status) failures.end();
    return status;
  }

  #about(name: string, help: string, ...labels: string[]) {
    const labelNames = ["region", ...labels];
    return { name: `keyfleet_${name}`, help, labelNames, registers: [this.#registry] };
  }
}
