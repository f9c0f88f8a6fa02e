/**
 * Anti-entropy repair hides many bugs from clients, so the simulator also checks each commit and
 * each event against the architecture's promises.
 */

import type { Excuses } from "../excuses.ts";
import type { FaultFree } from "../fault-free.ts";

import type { Violation } from "../violation.ts";
import { checkCache } from "./cache.ts";
import { checkDestructions } from "./destructions.ts";
import { checkKeyChanges } from "./key-changes.ts";
import { checkKeyEntries } from "./key-entries.ts";
import { Inside, type Observations } from "./observations.ts";
import { checkPace } from "./pace.ts";
import { checkRecoveries } from "./recoveries.ts";
import { checkRepairs } from "./repairs.ts";
import { checkSummaries } from "./summaries.ts";
import { checkTopics } from "./topics.ts";
import { checkTraffic } from "./traffic.ts";

export function checksInside(
  excuses: Excuses,
  faultFree: FaultFree,
  observations: Observations,
): Iterable<Violation>[] {
  const inside = new Inside(excuses, faultFree, observations);
  const checks = [
    checkSummaries,
    checkKeyChanges,
    checkKeyEntries,
    checkTopics,
    checkTraffic,
    checkCache,
    checkPace,
    checkRepairs,
    checkDestructions,
    checkRecoveries,
  ];
  return checks.map((check) => check(inside));
}
