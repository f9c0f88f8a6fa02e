/** `convergence`: after faults end, all regions agree, with exactly one primary per key. */
import { violation } from "./evidence.ts";
import type { Facts } from "./facts.ts";
import type { KeySight } from "./history.ts";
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
        : views.map(({ region, key }) => key && misfit(region, key, facts)).find(Boolean);
    if (problem) yield violation("convergence", keyId, problem, ...views);
  }
}

/** It names the primary, so regions that share it have exactly one. */
function stateOf({ version, primary, replicas, status, enabled, checkValue }: KeySight): string {
  return JSON.stringify([version, primary, replicas, status, enabled, checkValue]);
}

function misfit(region: string, { primary, replicas, status, held }: KeySight, facts: Facts) {
  const should = status !== "DELETE_COMPLETE" && [primary, ...replicas].includes(region);
  // A copy that was sealed to a wrong identity stays closed if its primary is lost before the mending.
  const wasMisaddressed = facts.steps.some(({ step }) => {
    return step.do === "wrong-identity" && step.from === region && facts.endOf(primary) < Infinity;
  });
  if (should && wasMisaddressed) return undefined;
  return held === should ? undefined : `${region} ${held ? "still has" : "lacks"} the material.`;
}
