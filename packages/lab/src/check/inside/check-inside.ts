/**
 * Repair hides many bugs from clients, until the day when it is needed for something else. So the
 * simulator also holds each commit and each event to what the architecture promises.
 */
import type { Calm } from "../calm.ts";
import type { Excuses } from "../excuses.ts";
import type { Facts } from "../facts.ts";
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
  facts: Facts,
  excuses: Excuses,
  calm: Calm,
  observations: Observations,
): Iterable<Violation>[] {
  const inside = new Inside(facts, calm, observations);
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
  ];
  return [...checks.map((check) => check(inside)), checkRecoveries(inside, excuses)];
}
