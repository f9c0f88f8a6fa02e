import { differingPrimaries } from "@keyfleet/domain";
import { askAll, type FleetAccess, type UnreachableRegion } from "./fleet-access.ts";
import type { LinkStatus, RegionStatus } from "./region-status.ts";

export interface FleetStatus {
  /** Every region answers, hears from every other, and has the same version of every key. */
  converged: boolean;
  /** Why not, in words. */
  problems: string[];
  keys: number;
  quarantined: number;
  conflicts: number;
  regions: (RegionStatus | UnreachableRegion)[];
  links: LinkStatus[];
}

export async function fleetStatus(fleet: FleetAccess): Promise<FleetStatus> {
  const { answers, unreachable } = await askAll(fleet, (operator) => operator.status({}));
  const reached = [...answers.values()];
  const names = fleet.regions();
  // A link is also behind by what its sender has not even published.
  const links = reached.flatMap((status) =>
    status.links.map((link) => {
      const heldMs = answers.get(link.from)?.unpublishedForMs ?? 0;
      return { ...link, lagMs: link.lagMs === null ? null : Math.max(link.lagMs, heldMs) };
    }),
  );
  const problems = [
    ...unreachable.map(({ region, error }) => `${region} does not answer: ${error}`),
    ...reached.flatMap((status) => problemsIn(status, names)),
    ...links.flatMap(({ from, to, state }) => {
      return state === "live" ? [] : `The link from ${from} to ${to} is ${state}.`;
    }),
    ...differences(reached),
  ];
  const sum = (count: (status: RegionStatus) => number) =>
    reached.reduce((total, status) => total + count(status), 0);
  const regions = [...reached, ...unreachable];
  return {
    converged: problems.length === 0,
    problems,
    keys: sum((status) => status.primaries),
    quarantined: sum((status) => status.quarantined),
    conflicts: Math.max(0, ...reached.map((status) => status.conflicts)),
    regions: regions.sort((a, b) => names.indexOf(a.region) - names.indexOf(b.region)),
    links,
  };
}

function problemsIn(status: RegionStatus, inService: string[]): string[] {
  const { region, standing, unpublished, unsettled, relayError, failed } = status;
  const awaiting = Object.entries(status.awaiting).filter(([peer]) => inService.includes(peer));
  return [
    standing !== "ready" && `${region} is catching up with the log and takes no writes yet.`,
    relayError && `${region} cannot publish: ${relayError}`,
    unpublished > 0 && `${region} has ${count(unpublished, "unpublished write")}.`,
    unsettled > 0 && `${region} has ${count(unsettled, "key")} amid a promotion.`,
    ...awaiting.map(([peer, keys]) => {
      const failures = failed[peer] ? ` (${failed[peer]} FAILED)` : "";
      return `${peer} has not confirmed ${count(keys, "key")} of ${region}${failures}.`;
    }),
  ].filter((problem) => typeof problem === "string");
}

function differences([first, ...others]: RegionStatus[]): string[] {
  if (!first) return [];
  return others.flatMap(({ region, digests }) => {
    const primaries = differingPrimaries(first.digests, digests).join(", ");
    return primaries ? `${first.region} and ${region} differ on the keys of ${primaries}.` : [];
  });
}

function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}
