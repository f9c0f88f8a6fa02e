/** The episodes that a seed picks from: each is a few fault steps that belong together. */
import type { SeededRandom } from "../random.ts";
import { DAY_MS, type Step } from "./steps.ts";

export interface Episode {
  random: SeededRandom;
  at: number;
  /** How long a lasting fault lasts. */
  ms: number;
  /** Two different regions. */
  region: string;
  other: string;
  /** A third region, if the fleet has one. */
  third: string | undefined;
  /** Of the first keys, the one that `region` created. */
  key: number;
  instances: number;
}

function process({ random, at, ms, region, instances }: Episode, name: "crash" | "pause"): Step[] {
  const kind = random.weighted({ "key-service": 3, replicator: 3, database: 2, broker: 1 });
  const isOurs = kind === "key-service" || kind === "replicator";
  const instance = isOurs && random.chance(0.7) ? random.between(1, instances) : undefined;
  return [{ at, do: name, region, process: kind, instance, for: ms }];
}

function restore({ random, at, ms, region }: Episode, snapshot: boolean): Step[] {
  const backupAt = Math.max(at - random.between(0, 2 * ms), 0);
  const standby = !snapshot && random.chance(0.5);
  return [
    { at: backupAt, do: "backup", region },
    { at, do: "restore", region, snapshot, standby },
  ];
}

const rate = (random: SeededRandom, most: number) =>
  random.chance(0.3) ? 0 : random.between(1, most * 100) / 100;

export const EPISODES = {
  outage: ({ random, at, ms, region }) => [
    { at, do: random.pick(["down", "isolate", "database-outage"] as const), region, for: ms },
  ],
  partition: ({ random, at, ms, region, other }) => [
    { at, do: "cut", from: region, to: other, both: random.chance(0.5), for: ms },
  ],
  delay: ({ random, at, ms, region, other }) => [
    { at, do: "delay", from: region, to: other, by: random.between(100, 3000), for: ms },
  ],
  logOutage: ({ random, at, ms, region }) => [
    { at, do: "log-outage", region: random.chance(0.5) ? region : undefined, for: ms },
  ],
  crash: (episode) => process(episode, "crash"),
  pause: (episode) => process(episode, "pause"),
  failover: ({ random, at, ms, region, other }) => [
    { at, do: random.weighted({ isolate: 3, down: 1 }), region, for: ms },
    { at: at + random.between(0, ms >> 1), do: "promote", from: region, to: other, force: true },
  ],
  promotion: ({ random, at, region, other }) => [
    { at, do: "promote", from: region, to: other, force: random.chance(0.3) },
  ],
  maintenance: ({ random, at, region }) => [
    { at, do: random.weighted({ rebuild: 3, announce: 1 }), region },
  ],
  lostDatabase: ({ at, ms, region }) => [
    { at, do: "lose-database", region },
    { at: at + (ms >> 1), do: "rebuild", region },
  ],
  oldSnapshot: (episode) => restore(episode, true),
  oldDump: (episode) => restore(episode, false),
  lostRegion: ({ at, ms, region, other }) => [
    { at, do: "lose-region", region },
    { at: at + (ms >> 1), do: "promote", from: region, to: other, force: true },
  ],
  flakyLog({ random, at, ms, region }) {
    const [duplicate, reorder, lose] = [rate(random, 0.5), rate(random, 0.5), rate(random, 0.6)];
    return [{ at, do: "flaky-log", region, duplicate, reorder, lose, for: ms }];
  },
  flakyProcesses({ random, at, ms, region }) {
    const [fail, crash] = [rate(random, 0.2), rate(random, 0.05)];
    return [{ at, do: "flaky-processes", region, fail, crash, for: ms }];
  },
  expiry: ({ at, ms, region, other }) => [
    { at, do: "cut", from: region, to: other, both: false, for: ms },
    { at: at + ms - 1, do: "expire-log", region },
  ],
  skew({ random, at, ms, region }) {
    const by = random.pick([300, 3000, 60_000, 600_000]);
    return [{ at, do: "skew", region, by, behind: random.chance(0.5), for: ms }];
  },
  wrongClock({ random, at, ms, region, instances }) {
    const kind = random.pick(["key-service", "replicator", "replicator", "database"] as const);
    const instance = kind === "database" ? undefined : random.between(1, instances);
    const by = random.pick([14 * 60_000, 2 * DAY_MS, 31 * DAY_MS]);
    const behind = random.chance(0.3);
    return [{ at, do: "skew", region, process: kind, instance, by, behind, for: ms }];
  },
  truncation: ({ random, at, region }) => [
    { at, do: "truncate-log", region, records: random.pick([1, 3, 10, 1000]) },
  ],
  deadlines: ({ random, at }) => [
    { at, do: "advance-clock", by: random.pick([1, 4, 4, 8]) * DAY_MS },
  ],
} satisfies Record<string, (episode: Episode) => Step[]>;
