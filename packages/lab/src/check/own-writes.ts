/** `own-writes`: a region reads its own writes; a version never goes back, and has one content. */
import { HOUR_MS } from "../scenario/steps.ts";
import { violation } from "./evidence.ts";
import { type Excuses, isSnapshot } from "./excuses.ts";
import { type Facts, isOlder, lastBefore, type StepSpan } from "./facts.ts";
import type { CallRecord, KeySeen, ViewRecord } from "./history.ts";
import { isSuperseded } from "./lost-writes.ts";
import type { Violation } from "./violation.ts";

export function* checkOwnWrites(facts: Facts, excuses: Excuses): Generator<Violation> {
  for (const [subject, calls] of facts.calls) {
    // The answer to a write shows the rest of the key, so it is a read too.
    for (const read of calls.filter(({ saw }) => saw)) {
      for (const [field, value] of Object.entries(read.saw ?? {})) {
        if (read.sets?.[field] !== undefined) continue;
        const own = facts
          .writesTo(subject, field)
          .filter(({ region, outcome }) => region === read.region && outcome === "ok");
        const write = lastBefore(own, read);
        if (!write || write.sets?.[field] === value) continue;
        if (isSuperseded(excuses, write, [field, value], read.endMs)) continue;
        if (mayBeForgotten(write, read, facts, excuses)) continue;
        const message = `${read.region} does not show its own write to ${field}.`;
        yield violation("own-writes", subject, message, write, read);
      }
    }
  }
}

function mayBeForgotten(write: CallRecord, read: CallRecord, facts: Facts, excuses: Excuses) {
  const { region, startMs } = write;
  // A conflict may be lost with its region before any other has heard of it.
  if (excuses.forksAround(write).length > 0 && excuses.mayBeLost(write)) return true;
  if (!facts.lostDataBetween(region, startMs, read.endMs)) return false;
  // A region takes no write before it has read its own topic.
  const goesUnseen = (loss: StepSpan) =>
    (isSnapshot(loss) && !read.sets) || excuses.harmsToTopic(region, startMs, loss).length > 0;
  return excuses.mayBeLost(write) || excuses.mayShowOldCopy(region, startMs, read, goesUnseen);
}

export function* checkVersions(facts: Facts, excuses: Excuses): Generator<Violation> {
  for (const [keyId, all] of facts.views) {
    for (const region of facts.history.regions) {
      const views = all.filter((view) => view.region === region);
      for (const view of views) {
        const before = lastBefore(views, view);
        if (!before?.key || (view.key && !isOlder(view.key.version, before.key.version))) continue;
        if (facts.lostDataBetween(region, before.startMs, view.endMs)) continue;
        yield violation("own-writes", keyId, `The version went back in ${region}.`, before, view);
      }
    }
    yield* checkContents(keyId, all, facts, excuses);
  }
}

function* checkContents(keyId: string, views: ViewRecord[], facts: Facts, excuses: Excuses) {
  // A region shows a key as stopped as soon as it knows of an overtaken stop.
  const isContested = excuses.forksOf(keyId).length > 0;
  const contentOf = ({ status, replicas, enabled, deleteAt }: KeySeen) =>
    JSON.stringify([status, replicas, deleteAt, isContested || enabled]);
  const firstViews = new Map<string, ViewRecord>();
  for (const view of views) {
    const { key } = view;
    if (!key) continue;
    const first = firstViews.get(key.version) ?? view;
    firstViews.set(key.version, first);
    if (!first.key || contentOf(first.key) === contentOf(key)) continue;
    if (mayReuseVersions(first, view, facts)) continue;
    yield violation("own-writes", keyId, "One version has two contents.", first, view);
  }
}

/**
 * Only a version that its primary alone had, and lost, may be reused; or any, if a clock was an
 * hour fast.
 */
function mayReuseVersions(first: ViewRecord, second: ViewRecord, facts: Facts): boolean {
  const primary = first.key?.primary ?? "";
  if (!facts.lostDataBetween(primary, -Infinity, second.endMs)) return false;
  const { regions } = facts.history;
  const skewMs = regions.reduce((sum, it) => sum + facts.skewOf(it, -Infinity, second.endMs), 0);
  return skewMs >= HOUR_MS || facts.lostDataBetween(first.region, first.startMs, second.endMs);
}
