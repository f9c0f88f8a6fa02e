import type { Clock, FleetSettings, KeyAlgorithm, Logger, Random } from "@keyfleet/domain";
import { generateKeyMaterial } from "@keyfleet/payment-crypto";
import type { Keyring } from "@keyfleet/sealing";
import type { Store } from "@keyfleet/store";
import { NO_QUOTAS, type Quotas, RateLimits } from "./access/quotas.ts";
import type { ApprovalTeam } from "./approval/sessions.ts";
import { AuditQueue } from "./audit/audit-queue.ts";
import { RegionCache } from "./keys/region-cache.ts";
import { DurabilityWatch } from "./writes/durability.ts";

export interface RegionOptions {
  store: Store;
  keyring: Keyring;
  clock: Clock;
  random: Random;
  logger: Logger;
  settings: FleetSettings;
  quotasOf?: (accountId: string) => Quotas;
  approvalTeam?: (accountId: string, name: string) => ApprovalTeam | undefined;
  /** Key pairs come from the runtime's own randomness, so a simulator supplies its own. */
  generateMaterial?: (algorithm: KeyAlgorithm, random: Random) => Promise<Buffer>;
  /** Rebuilding reads the log, which the key service does not, so the work is passed in. */
  rebuild?: () => Promise<RebuildReport>;
}

export interface RebuildReport {
  region: string;
  keys: number;
  records: number;
  refilled: number;
  hadDatabase: boolean;
  /** What it could not get back, in words. */
  missing: string[];
}

/** One region, as one key-service process sees it. */
export interface Region extends Required<Omit<RegionOptions, "rebuild">> {
  name: string;
  rebuild: RegionOptions["rebuild"];
  cache: RegionCache;
  durability: DurabilityWatch;
  audit: AuditQueue;
  rateLimits: RateLimits;
  /** Writes the audit records that wait, and stops watching the store. The store stays open. */
  close(): Promise<void>;
}

export function openRegion(options: RegionOptions): Region {
  const cache = new RegionCache(options);
  const durability = new DurabilityWatch(options);
  const audit = new AuditQueue(options);
  const unwatch = options.store.watch((change) => {
    cache.invalidate(change);
    durability.notice(change);
  });
  return {
    ...options,
    name: options.store.region,
    quotasOf: options.quotasOf ?? (() => NO_QUOTAS),
    generateMaterial: options.generateMaterial ?? generateKeyMaterial,
    rebuild: options.rebuild,
    cache,
    durability,
    audit,
    rateLimits: new RateLimits(),
    approvalTeam: options.approvalTeam ?? (() => undefined),
    close() {
      unwatch();
      return audit.close();
    },
  };
}
