import type { KeyAlgorithm, Random } from "@keyfleet/domain";
import type { RebuildReport } from "@keyfleet/operator-api";
import { generateKeyMaterial } from "@keyfleet/payment-crypto";
import type { Principal } from "./access/principal.ts";
import { NO_QUOTAS, type Quotas, RateLimits } from "./access/quotas.ts";
import type { ApprovalTeam } from "./approval/team.ts";
import { AuditQueue } from "./audit/audit-queue.ts";
import type { Dependencies } from "./dependencies.ts";
import { RegionCache } from "./keys/region-cache.ts";
import { DurabilityWatch } from "./writes/durability.ts";

export interface RegionOptions extends Dependencies {
  random: Random;
  quotasOf?: (accountId: string) => Quotas;
  approvalTeam?: (accountId: string, name: string) => ApprovalTeam | undefined;
  /** Who can call the region, and where, for a readiness check. */
  principals?: () => Principal[];
  endpoint?: () => string | undefined;
  /** Node generates key pairs without `random`, so the simulator passes a repeatable generator. */
  generateMaterial?: (algorithm: KeyAlgorithm, random: Random) => Promise<Buffer>;
  /** Rebuilding reads the log, which the key service does not, so the work is passed in. */
  rebuild?: () => Promise<RebuildReport>;
}

/** One region, as one key-service process sees it. */
export interface Region extends Required<Omit<RegionOptions, "rebuild">> {
  name: string;
  rebuild: RegionOptions["rebuild"];
  cache: RegionCache;
  durability: DurabilityWatch;
  audit: AuditQueue;
  rateLimits: RateLimits;
  /** Wipes cached keys, flushes the audit queue and stops watching the store, which stays open. */
  close(): Promise<void>;
}

export function openRegion(options: RegionOptions): Region {
  const cache = new RegionCache(options);
  const durability = new DurabilityWatch(options);
  const audit = new AuditQueue(options);
  const quotasOf = options.quotasOf ?? (() => NO_QUOTAS);
  const unwatch = options.store.watch((change) => {
    cache.invalidate(change);
    durability.notice(change);
  });
  return {
    ...options,
    name: options.store.region,
    quotasOf,
    generateMaterial: options.generateMaterial ?? generateKeyMaterial,
    rebuild: options.rebuild,
    cache,
    durability,
    audit,
    rateLimits: new RateLimits(options, quotasOf),
    approvalTeam: options.approvalTeam ?? (() => undefined),
    principals: options.principals ?? (() => []),
    endpoint: options.endpoint ?? (() => undefined),
    close() {
      unwatch();
      cache.close();
      return audit.close();
    },
  };
}
