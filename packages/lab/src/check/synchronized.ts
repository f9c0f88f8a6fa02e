/** Invariant 5: SYNCHRONIZED is true when it is said, by the AWS API and by the operator API. */
import { violation } from "./evidence.ts";
import { type Facts, isOlder, lastBefore } from "./facts.ts";
import { heldIn, type Span } from "./history.ts";
import type { Violation } from "./violation.ts";

export function* checkSynchronized(facts: Facts): Generator<Violation> {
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
          return !facts.mayHaveBecome(claim, field, value, look.endMs);
        });
        if (!claim || !isBehind) continue;
        yield violation("synchronized-is-true", keyId, message(region), claim, look);
      }
    }
  }
}
