/** `convergence`: after faults end, all regions agree, with exactly one primary per key. */
import { violation } from "./evidence.ts";
import type { Facts } from "./facts.ts";
import type { KeySeen } from "./history.ts";
import type { Violation } from "./violation.ts";

export function* checkConvergence(facts: Facts): Generator<Violation> {
  const { atMs, problems, keys } = facts.history.final;
  if (problems.length > 0) {
    yield { invariant: "convergence", message: "The fleet did not converge.", evidence: problems };
  }
  const regions = Object.entries(keys).map(([region, list]) => {
    return { region, byId: new Map(list.map((key) => [key.keyId, key])) };
  });
  for (const keyId of new Set(regions.flatMap(({ byId }) => [...byId.keys()]))) {
    const views = regions.map(({ region, byId }) => {
      return { region, keyId, key: byId.get(keyId), startMs: atMs, endMs: atMs };
    });
    const problem =
      new Set(views.map(({ key }) => key && stateOf(key))).size > 1
        ? "The regions differ on the key."
        : views.map(({ region, key }) => key && copyProblem(region, key, facts)).find(Boolean);
    if (problem) yield violation("convergence", keyId, problem, ...views);
  }
}

/** Includes the primary, so regions with equal states agree on one primary. */
function stateOf({ version, primary, replicas, status, enabled, checkValue }: KeySeen): string {
  return JSON.stringify([version, primary, replicas, status, enabled, checkValue]);
}

function copyProblem(region: string, { primary, replicas, status, held }: KeySeen, facts: Facts) {
  const should = status !== "DELETE_COMPLETE" && [primary, ...replicas].includes(region);
  // A copy sealed to a wrong identity cannot be resealed once its primary is lost.
  const wasMisaddressed = facts.steps.some(({ step }) => {
    return step.do === "wrong-identity" && step.from === region && facts.endOf(primary) < Infinity;
  });
  if (should && wasMisaddressed) return undefined;
  return held === should ? undefined : `${region} ${held ? "still has" : "lacks"} the material.`;
}
