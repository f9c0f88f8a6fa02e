/** Invariant 3: a region reads its own writes, and a key's version there never goes back. */
import { violation } from "./evidence.ts";
import { type Facts, isOlder, lastBefore } from "./facts.ts";
import type { Violation } from "./violation.ts";

export function* checkOwnWrites(facts: Facts): Generator<Violation> {
  for (const [subject, calls] of facts.calls) {
    for (const read of calls.filter(({ saw, sets }) => saw && !sets)) {
      for (const [field, value] of Object.entries(read.saw ?? {})) {
        const own = facts
          .writesTo(subject, field)
          .filter(({ region, outcome }) => region === read.region && outcome === "ok");
        const write = lastBefore(own, read);
        if (!write || write.sets?.[field] === value) continue;
        if (facts.isReplaced(write, field, value, read.endMs) || facts.isConflict(write)) continue;
        if (facts.lostDataBetween(read.region, write.startMs, Infinity)) continue;
        const message = `${read.region} does not show its own write to ${field}.`;
        yield violation("own-writes", subject, message, write, read);
      }
    }
  }
}

export function* checkVersions(facts: Facts): Generator<Violation> {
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
  }
}
