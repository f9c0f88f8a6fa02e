import {
  cannotVouch,
  describeClockError,
  differencesBetween,
  MAX_CLOCK_ERROR_MS,
} from "@keyfleet/domain";
import type { FleetStatus, RegionStatus } from "@keyfleet/operator-api";
import { askAll, type FleetAccess } from "./fleet-access.ts";

export async function fleetStatus(fleet: FleetAccess): Promise<FleetStatus> {
  const { answers, unreachable } = await askAll(fleet, (operator) => operator.status({}));
  const reached = [...answers.values()];
  const names = fleet.regions();
  // A link is also behind by what its sender has not even published.
  const links = reached.flatMap((status) =>
    status.links.map((link) => {
      const heldMs = answers.get(link.from)?.unpublishedForMs ?? 0;
      const lagMs = link.lagMs === null ? null : Math.max(link.lagMs, heldMs);
      return { backlogKnown: link.state === "live", ...link, lagMs };
    }),
  );
  const problems = [
    ...unreachable.map(({ region, error }) => `${region} does not answer: ${error}`),
    ...reached.flatMap((status) => problemsIn(status, names)),
    ...reached.flatMap(retirementProblems),
    ...links.flatMap(({ from, to, state, error }) => {
      if (state === "live") return [];
      return `The link from ${from} to ${to} is ${state}${error ? `: ${error}` : "."}`;
    }),
    ...mirrorDifferences(reached),
    ...differences(reached),
    ...clockDifferences(reached),
  ];
  const sum = (count: (status: RegionStatus) => number) =>
    reached.reduce((total, status) => total + count(status), 0);
  const regions = [...reached, ...unreachable];
  return {
    converged: problems.length === 0,
    problems,
    warnings: reached
      .flatMap(({ region, missing = [], mayLoseWrites = [] }) =>
        missing.concat(mayLoseWrites).map((it) => `${region}: ${it}`),
      )
      .concat(reached.flatMap(retirementWarnings)),
    keys: sum((status) => status.primaries),
    keysWithoutReplica: reached.some(({ withoutReplica }) => withoutReplica === undefined)
      ? null
      : sum((status) => status.withoutReplica ?? 0),
    quarantined: sum((status) => status.quarantined),
    conflicts: Math.max(0, ...reached.map((status) => status.conflicts)),
    regions: regions.sort((a, b) => names.indexOf(a.region) - names.indexOf(b.region)),
    links,
  };
}

function problemsIn(status: RegionStatus, inService: string[]): string[] {
  const { region, standing, unpublished, unsettled, relayError, failed, unvouched = [] } = status;
  const awaiting = Object.entries(status.awaiting).filter(([peer]) => inService.includes(peer));
  return [
    status.refusesWrites && `The database of ${region} takes no writes. ${status.refusesWrites}`,
    status.lacksRows &&
      `The database of ${region} has lost rows. ${status.lacksRows} Run "keyfleet rebuild ${region}".`,
    standing !== "ready" && `${region} is catching up with the log and takes no writes yet.`,
    unvouched.length > 0 && cannotVouch(region, unvouched),
    status.clockProblem && `A key service of ${region} takes no writes. ${status.clockProblem}`,
    status.unattended && `No replicator of ${region} is at work. Its log may say why.`,
    status.refilling && `The topic of ${region} lacks records, and is yet to be refilled.`,
    status.mirrorPending && describeMirrorPending(status),
    status.recounting && `${region} is working out the digests of its keys.`,
    relayError && `${region} cannot publish: ${relayError}`,
    unpublished > 0 && `${region} has ${count(unpublished, "unpublished write")}.`,
    unsettled > 0 && `${region} has ${count(unsettled, "key")} amid a promotion.`,
    ...awaiting.map(([peer, keys]) => {
      const failures = failed[peer] ? ` (${failed[peer]} FAILED)` : "";
      return `${peer} has not confirmed ${count(keys, "key")} of ${region}${failures}.`;
    }),
  ].filter((problem) => typeof problem === "string");
}

export function describeMirrorPending({ region, replicatorMirrors }: RegionStatus): string {
  const cause = replicatorMirrors ? "" : ' Its replicator needs "mirror" too.';
  return `${region} has yet to mirror its aliases, tags and policies.${cause}`;
}

function retirementProblems({ region, retirement, unsettled }: RegionStatus): string[] {
  const { leaving = [], returning = [] } = retirement ?? {};
  return [
    ...leaving.flatMap(({ region: retired, keys, defaultLists, doubt }) => {
      if (keys === 0 && defaultLists === 0) return [];
      const what = `${keys === null ? "its keys" : count(keys, "key")} and ${count(defaultLists, "default list")}`;
      const takeBack = `keyfleet promote --from ${retired} --to ${region} --force`;
      const why = doubt ?? (keys === null && "A replicator of this release must count them first");
      const advice =
        why || (unsettled > 0 && `Take back any that were on their way there: "${takeBack}"`);
      return `${region} has yet to take the retired ${retired} out of ${what}.${advice ? ` ${advice}.` : ""}`;
    }),
    ...returning.map((peer) => `${region} has yet to give ${peer} back what its retirement took.`),
  ];
}

function retirementWarnings({ region, retirement }: RegionStatus): string[] {
  const { leaving = [], accountsWithoutDefaults = [] } = retirement ?? {};
  return [
    ...leaving.flatMap(({ region: retired, unpromoted }) => {
      if (unpromoted === 0) return [];
      const problem = `The retired ${retired} is the primary of ${count(unpromoted, "key")} here`;
      return `${region}: ${problem}. For writes, run "keyfleet promote --from ${retired} --to ${region} --force".`;
    }),
    ...accountsWithoutDefaults.map((account) => {
      const problem = `The default regions of account ${account} are retired, so its new keys get no replica`;
      return `${region}: ${problem}. Call EnableDefaultKeyReplicationRegions with another, or DisableDefaultKeyReplicationRegions to do without.`;
    }),
  ];
}

function mirrorDifferences(reached: RegionStatus[]): string[] {
  const without = reached.filter(({ mirror }) => !mirror).map(({ region }) => region);
  if (without.length === 0 || without.length === reached.length) return [];
  return [`Mirroring is off in ${without.join(" and ")}, and on in the other regions.`];
}

function differences(reached: RegionStatus[]): string[] {
  const first = reached.find(({ contentDigests }) => contentDigests) ?? reached[0];
  if (!first) return [];
  return reached.flatMap((other) => {
    const primaries = Object.keys(differencesBetween(first, other)).join(", ");
    const pair = `${first.region} and ${other.region}`;
    return primaries ? `${pair} differ on the keys of ${primaries}.` : [];
  });
}

function clockDifferences(reached: RegionStatus[]): string[] {
  const [first, ...others] = reached.flatMap(({ region, now }) => (now ? { region, now } : []));
  return others.flatMap(({ region, now }) => {
    if (!first || Math.abs(now - first.now) <= MAX_CLOCK_ERROR_MS) return [];
    const error = describeClockError(now - first.now);
    return `The database clock of ${region} is ${error} that of ${first.region}.`;
  });
}

function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}
