import { compareVersions, Refusal } from "@keyfleet/domain";
import { allItems, type ConflictView, type Survey } from "@keyfleet/operator-api";
import { askAny, type FleetAccess } from "./fleet-access.ts";
import { keyIdIn } from "./key-id.ts";

/** What all reachable regions know, oldest first. */
export async function fleetConflicts(
  fleet: FleetAccess,
  { all }: { all?: boolean | undefined },
): Promise<Survey<ConflictView>> {
  const { answers, unreachable } = await askAny(fleet, (operator) =>
    allItems((after) => operator.conflicts({ after })),
  );
  const byId = new Map<string, ConflictView>();
  for (const view of [...answers.values()].flat()) {
    const known = byId.get(view.id) ?? view;
    const newest = compareVersions(view.now.version, known.now.version) > 0 ? view : known;
    byId.set(view.id, { ...newest, resolved: view.resolved || known.resolved });
  }
  const items = [...byId.values()]
    .filter(({ resolved }) => all || !resolved)
    .sort((a, b) => Date.parse(a.acknowledgedAt) - Date.parse(b.acknowledgedAt));
  return { items, unreachable };
}

export async function resolveInFleet(fleet: FleetAccess, { id }: { id: string }) {
  const [key = "", version] = id.split("@");
  const keyId = keyIdIn(key);
  const { answers } = await askAny(fleet, (operator) =>
    operator.resolveConflicts({ keyId, version }),
  );
  const resolved = Math.max(...[...answers.values()].map((answer) => answer.resolved));
  if (resolved === 0) throw new Refusal("not-found", "No reachable region knows that conflict.");
  return { resolved };
}
