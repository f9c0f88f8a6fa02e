export const DURABILITY_LEVELS = ["local", "log", "replica"] as const;
export type Durability = (typeof DURABILITY_LEVELS)[number];

export interface FleetSettings {
  durability: Durability;
  /** How long a write waits for its durability before it answers "outcome unknown". */
  durabilityTimeoutMs: number;
  heartbeatMs: number;
  /** The topics' retention. Everything is announced again three times in that period. */
  retentionMs: number;
  /** A change reaches the key cache of the region's other processes within this time. */
  cacheBoundMs: number;
  /** How long cached keys keep serving while Postgres is away. */
  cacheOutageMs: number;
  /** How many keys, and how many aliases, one process keeps in memory. */
  cacheSize: number;
  /** Whether data-plane calls go into the audit trail too. */
  auditDataPlane: boolean;
  /** Whether a key's aliases, tags and resource policy follow it to its replicas. */
  mirror: boolean;
}

export const DEFAULT_SETTINGS: FleetSettings = {
  durability: "local",
  durabilityTimeoutMs: 5_000,
  heartbeatMs: 1_000,
  retentionMs: 7 * 86_400_000,
  cacheBoundMs: 1_000,
  cacheOutageMs: 300_000,
  cacheSize: 10_000,
  auditDataPlane: false,
  mirror: false,
};

/** A link that has carried nothing for this long is silent. */
export function silenceMs({ heartbeatMs }: FleetSettings): number {
  return 4 * heartbeatMs;
}
