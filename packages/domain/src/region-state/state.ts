/** The one record that all processes of a region share. Each part has one file that changes it. */

import type { AuditHead } from "../audit.ts";
import type { Summary } from "../summary.ts";
import type { AnnouncementsPart } from "./announcements.ts";
import type { LeasePart } from "./lease.ts";
import type { LinksPart } from "./links.ts";
import type { MirroringPart } from "./mirroring.ts";
import type { RecoveryPart } from "./recovery.ts";
import type { SealingPart } from "./sealing.ts";

/** The store's `Transaction` keeps this part in step with the rows that it writes. */
interface StorePart extends Summary {
  region: string;
  /** The id of the newest outbox entry. */
  outboxEnd: number;
  audit?: AuditHead;
}

export type RegionState = Readonly<
  StorePart & LinksPart & AnnouncementsPart & RecoveryPart & LeasePart & SealingPart & MirroringPart
>;

export function emptyRegionState(region: string): RegionState {
  const stored = { region, digests: {}, counters: {}, outboxEnd: 0 };
  return { ...stored, links: {}, announcements: [], announcementCount: 0 };
}

/** Whether the region's topic has lost part of the last full announcement, or had a gap since. */
export function needsRefill({ region, links, wholeFrom = 0 }: RegionState): boolean {
  return (links[region]?.start ?? 0) > wholeFrom;
}
