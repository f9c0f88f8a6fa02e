/** `synchronized-is-true`: SYNCHRONIZED and Converged are true when they are said. */
import { violation } from "./evidence.ts";
import type { Excuses } from "./excuses.ts";
import { type Facts, isOlder, lastBefore } from "./facts.ts";
import { heldIn, type Span } from "./history.ts";
import { mayHaveBecome } from "./usage.ts";
import type { Violation } from "./violation.ts";

export function* checkSynchronized(facts: Facts, excuses: Excuses): Generator<Violation> {
  // No primary can know that a replica has just lost its database.
  const forgot = (region: string, claim: Span, read: Span) =>
    facts.lostDataBetween(region, facts.agreedBefore(claim.startMs), read.endMs);
  const message = (region: string) => `${region} was called SYNCHRONIZED, and was behind.`;

  for (const region of facts.history.regions) {
    for (const [keyId, views] of facts.views) {
      const claims = views.filter(({ key }) => key?.replication[region]?.status === "SYNCHRONIZED");
      for (const read of views.filter((view) => view.region === region)) {
        const claim = lastBefore(claims, read);
        if (!claim?.key || forgot(region, claim, read)) continue;
        const { version } = claim.key;
        const { key } = read;
        if (key && (key.version === version ? key.held : isOlder(version, key.version))) continue;
        yield violation("synchronized-is-true", keyId, message(region), claim, read);
      }
    }
    for (const [keyId, calls] of facts.calls) {
      const claims = calls.filter(({ synchronized }) => synchronized?.includes(region));
      for (const read of calls.filter((call) => call.region === region && call.saw && !call.sets)) {
        const claim = lastBefore(claims, read);
        const isBehind = ["enabled", heldIn(region)].some((field) => {
          const value = read.saw?.[field];
          if (!claim || value === undefined || value === claim.saw?.[field]) return false;
          return !mayHaveBecome(excuses, claim, [field, value], read.endMs);
        });
        if (!claim || !isBehind) continue;
        yield violation("synchronized-is-true", keyId, message(region), claim, read);
      }
    }
  }
}

/** What any region had before the fleet was called converged, every region has after. */
export function* checkConverged(facts: Facts): Generator<Violation> {
  for (const [keyId, views] of facts.views) {
    for (const read of views) {
      const agreedAt = facts.agreedBefore(read.startMs);
      const ahead = views.find(({ key, region, startMs, endMs }) => {
        if (!key || endMs >= agreedAt) return false;
        if (read.key && !isOlder(read.key.version, key.version)) return false;
        return ![region, read.region].some((it) => facts.lostDataBetween(it, startMs, read.endMs));
      });
      if (!ahead) continue;
      const message = `The fleet was called converged, and ${read.region} was behind.`;
      yield violation("synchronized-is-true", keyId, message, ahead, read);
    }
  }
}
