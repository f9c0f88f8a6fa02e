/** `synchronized-is-true`: SYNCHRONIZED and Converged are true when they are said. */
import { violation } from "./evidence.ts";
import type { Excuses } from "./excuses.ts";
import { type Facts, isOlder, lastBefore } from "./facts.ts";
import { heldIn, type Span } from "./history.ts";
import { mayHaveBecome } from "./usage.ts";
import type { Violation } from "./violation.ts";

export function* checkSynchronized(facts: Facts, excuses: Excuses): Generator<Violation> {
  // No primary can know that a replica has just lost its database.
  const forgot = (region: string, claim: Span, look: Span) =>
    facts.lostDataBetween(region, facts.agreedBefore(claim.startMs), look.endMs);
  const message = (region: string) => `${region} was called SYNCHRONIZED, and was behind.`;

  for (const region of facts.history.regions) {
    for (const [keyId, views] of facts.views) {
      const claims = views.filter(({ key }) => key?.replication[region]?.status === "SYNCHRONIZED");
      for (const look of views.filter((view) => view.region === region)) {
        const claim = lastBefore(claims, look);
        if (!claim?.key || forgot(region, claim, look)) continue;
        const { version } = claim.key;
        const { key } = look;
        if (key && (key.version === version ? key.held : isOlder(version, key.version))) continue;
        yield violation("synchronized-is-true", keyId, message(region), claim, look);
      }
    }
    for (const [keyId, calls] of facts.calls) {
      const claims = calls.filter(({ synchronized }) => synchronized?.includes(region));
      for (const look of calls.filter((call) => call.region === region && call.saw && !call.sets)) {
        const claim = lastBefore(claims, look);
        const isBehind = ["enabled", heldIn(region)].some((field) => {
          const value = look.saw?.[field];
          if (!claim || value === undefined || value === claim.saw?.[field]) return false;
          return !mayHaveBecome(excuses, claim, [field, value], look.endMs);
        });
        if (!claim || !isBehind) continue;
        yield violation("synchronized-is-true", keyId, message(region), claim, look);
      }
    }
  }
}

/** What any region had before the fleet was called converged, every region has after. */
export function* checkConverged(facts: Facts): Generator<Violation> {
  for (const [keyId, views] of facts.views) {
    for (const look of views) {
      const agreedAt = facts.agreedBefore(look.startMs);
      const ahead = views.find(({ key, region, startMs, endMs }) => {
        if (!key || endMs >= agreedAt) return false;
        if (look.key && !isOlder(look.key.version, key.version)) return false;
        return ![region, look.region].some((it) => facts.lostDataBetween(it, startMs, look.endMs));
      });
      if (!ahead) continue;
      const message = `The fleet was called converged, and ${look.region} was behind.`;
      yield violation("synchronized-is-true", keyId, message, ahead, look);
    }
  }
}
