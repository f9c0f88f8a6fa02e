/** Describes the steps of a counter-example. */
import type { Conflict, KeyVersion } from "@keyfleet/domain";
import { type Change, type Command, REGIONS, type RegionName, versionOf } from "./model.ts";

export function describeRegion(name: string): string {
  return "ABC".charAt(REGIONS.indexOf(name as RegionName));
}

export function describeVersion({ epoch, primary, sequence }: KeyVersion): string {
  return `${epoch}/${describeRegion(primary)}/${sequence}`;
}

export function describeChange(change: Change): string {
  return `${change.signed.event.type} ${describeVersion(versionOf(change))}`;
}

export function describeConflicts(conflicts: Conflict[]): string {
  const each = conflicts.map(({ write, version }) => `${write} ${describeVersion(version)}`);
  return `[${each.join(", ")}]`;
}

export function describeCommand(command: Command): string {
  const target = "target" in command ? describeRegion(command.target) : "";
  return {
    start: "starts the key",
    stop: "stops the key",
    delete: "deletes the key",
    "restore-key": "calls off the deletion",
    force: "is promoted by force",
    add: `adds a replica in ${target}`,
    remove: `removes the replica in ${target}`,
    offer: `offers the key to ${target}`,
  }[command.kind];
}
