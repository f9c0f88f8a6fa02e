/** `same-material`: a key has one material everywhere, and only its regions can open it. */
import { violation } from "./evidence.ts";
import type { Facts } from "./facts.ts";
import { heldIn, isUse } from "./history.ts";
import type { Violation } from "./violation.ts";

export function* checkMaterial(facts: Facts): Generator<Violation> {
  const { final } = facts.history;
  for (const [keyId, calls] of facts.calls) {
    for (const proof of ["ciphertext", "checkValue"] as const) {
      const [first, ...others] = calls.filter((call) => call[proof] !== undefined);
      const odd = others.find((call) => call[proof] !== first?.[proof]);
      if (!first || !odd) continue;
      yield violation("same-material", keyId, `Two answers differ in their ${proof}.`, first, odd);
    }
    for (const use of calls.filter((call) => isUse(call) && call.outcome === "ok")) {
      const field = heldIn(use.region);
      const wasGiven = facts
        .writesTo(keyId, field)
        .some(({ sets, startMs }) => sets?.[field] && startMs <= use.endMs);
      const last =
        use.startMs > final.atMs && final.keys[use.region]?.find((key) => key.keyId === keyId);
      const wasTaken = last && ![last.primary, ...last.replicas].includes(use.region);
      if (wasGiven && !wasTaken) continue;
      yield violation("same-material", keyId, `${use.region} used a key that it should lack.`, use);
    }
  }
}
