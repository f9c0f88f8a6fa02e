/** What a check finds of whole regions, and of the links between them. */
import { cannotVouch } from "@keyfleet/domain";
import type { Finding, RegionStatus } from "@keyfleet/operator-api";
import { describeMirrorPending } from "../fleet-status.ts";
import { type Check, SHOW_STATUS } from "./check.ts";

export function judgeRegions(check: Check): void {
  const { lose, statuses, tally } = check;
  for (const [region, status] of statuses) {
    const add = (kind: Finding["kind"], problem: string, command = SHOW_STATUS) =>
      tally.add({ kind, region, problem, command });
    if (status.lacksRows) {
      const problem = `The database of ${region} has lost rows. ${status.lacksRows}`;
      add("lacks-rows", problem, `keyfleet rebuild ${region}`);
    }
    const obstacle = region === lose ? undefined : obstacleToWrites(status);
    if (obstacle) add("takes-no-writes", `${region} cannot take over, as ${obstacle}`);
    if (region === lose && status.unpublished > 0) {
      const cause = status.relayError ? ` It cannot publish: ${status.relayError}` : "";
      const problem = `${region} has writes that the log does not have yet (${status.unpublished}), which would be lost with it.`;
      add("unpublished-writes", problem + cause);
    }
    if (status.mirrorPending) {
      add("mirror-pending", describeMirrorPending(status), `${SHOW_STATUS} --wait 10m`);
    }
    for (const { from, state, error } of status.links) {
      if (state === "live" || !statuses.has(from)) continue;
      add(
        "link-down",
        `The link from ${from} to ${region} is ${state}${error ? `: ${error}` : "."}`,
      );
    }
    judgeDefaultRegions(check, region);
  }
  const unmirrored = [...statuses.keys()].filter((region) => !check.mirrors(region));
  if (unmirrored.length > 0 && unmirrored.length < statuses.size) {
    tally.note(`Mirroring is off in ${unmirrored.join(" and ")}, and on in the other regions.`);
  }
}

/** A promotion is a write in the region that takes over. */
function obstacleToWrites(status: RegionStatus): string | undefined {
  const { region, refusesWrites, standing, unvouched = [], clockProblem, relayError } = status;
  if (refusesWrites) return `its database takes no writes. ${refusesWrites}`;
  if (standing !== "ready") return "it is catching up with the log.";
  if (unvouched.length > 0) return `it refuses keys. ${cannotVouch(region, unvouched)}`;
  if (clockProblem) return `a key service takes no writes. ${clockProblem}`;
  const fate = status.durability === "local" ? "reach no other region" : "time out";
  if (status.unattended) return `no replicator is at work there, and its writes would ${fate}.`;
  return relayError && `it cannot publish, and its writes would ${fate}: ${relayError}`;
}

function judgeDefaultRegions(check: Check, region: string): void {
  const { lose, survivors, tally } = check;
  const defaults = check.rules.get(region)?.defaultRegions;
  if (!defaults) return;
  const ofLost = check.rules.get(lose)?.defaultRegions ?? {};
  const other = survivors.find((each) => each !== region);
  for (const accountId of new Set([...Object.keys(defaults), ...Object.keys(ofLost)])) {
    const listed = defaults[accountId] ?? [];
    if (listed.some((each) => survivors.includes(each))) continue;
    const outcome = `New keys of account ${accountId} would get no replica in ${region}`;
    if (listed.length === 0) {
      if (ofLost[accountId]?.length) tally.note(`${outcome}, which has no default regions.`);
      continue;
    }
    // The API no longer lists those that are retired.
    const state = listed.includes(lose) ? `name only ${lose}` : "are all retired";
    const problem = `${outcome}, whose default regions ${state}.`;
    // With no other region to name, the fleet is as well prepared as it can be.
    if (!other) tally.note(problem);
    else {
      const operation = "enable-default-key-replication-regions";
      const command = check.aws(region, operation, "--replication-regions", other);
      tally.add({ kind: "default-regions", region, problem, command });
    }
  }
}
