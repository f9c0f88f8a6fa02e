/** Advice on the names of mirrored keys. None of it changes what a primary has mirrored. */
import { arnIn } from "@keyfleet/domain";
import type { AliasTarget } from "@keyfleet/operator-api";
import { type Check, SHOW_STATUS } from "./check.ts";
import type { AliasName, FleetKey } from "./key-page.ts";
import { POLICY_FIRST } from "./replica-findings.ts";

type Target = NonNullable<AliasTarget>;

/** For an alias that points to one key in the lost region and to another in a survivor. */
export function cureOfMirroredAlias(
  check: Check,
  { accountId, name }: AliasName,
  ofLost: AliasTarget | undefined,
  survivor: string,
  ofSurvivor: Target,
): { advice: string; command: string } {
  const { lose, again } = check;
  const awaited = { advice: " Mirroring has yet to move it.", command: SHOW_STATUS };
  if (!ofLost) return { advice: " It is mirrored, and moves only at its primary.", command: again };
  if (!ofSurvivor.mirrored)
    return { advice: ` The alias in ${survivor} is that region's own.`, command: again };
  if (!ofLost.mirrored) {
    const hides = ofSurvivor.holders.includes(lose);
    const command = hides ? check.aws(lose, "delete-alias", "--alias-name", name) : again;
    return {
      advice: ` The alias in ${lose} is its own, and that in ${survivor} is mirrored.`,
      command,
    };
  }
  if (ofLost.origin !== ofSurvivor.origin) {
    return {
      advice: " Two primaries each made an alias of that name. Rename one.",
      command: again,
    };
  }
  // A region keeps an alias on the old key for as long as it lacks the new one.
  const [stale, kept, current] = ofSurvivor.holders.includes(lose)
    ? [survivor, ofSurvivor, ofLost]
    : [lose, ofLost, ofSurvivor];
  const { keyId, holders, unreplicable } = current;
  const [primary] = holders;
  if (!keyId || !primary || holders.includes(stale)) return awaited;
  const other = stale === lose ? survivor : lose;
  const source = kept.holders[0] ?? primary;
  // The other region may be the one that has not heard of a move.
  if (source !== other && !check.carries(source, other)) return awaited;
  const advice = ` ${stale} keeps the old key until it has a replica of the one that the alias has moved to.`;
  if (unreplicable) {
    const why =
      unreplicable === "denied" ? POLICY_FIRST : "That key is not exportable, so it can have none.";
    return { advice: `${advice} ${why}`, command: again };
  }
  if (!check.rules.has(primary)) {
    return { advice: `${advice} That key needs a primary first.`, command: SHOW_STATUS };
  }
  const flags = [
    "--key-identifier",
    arnIn(primary, { accountId, keyId }),
    "--replication-regions",
    stale,
  ];
  return { advice, command: check.aws(primary, "add-key-replication-regions", ...flags) };
}

/** A replica region's own names, even if equal to the mirrored ones. `advised` has the commands of findings. */
export function noteOwnNames(check: Check, key: FleetKey, advised: Set<string>): void {
  const { newest, primary, views } = key;
  // Until the primary has mirrored its names, a copy is all that the replica has.
  const isMirrored = newest.mirrored !== undefined || check.mirrors(primary);
  if (!isMirrored || check.statuses.get(primary)?.mirrorPending) return;
  if (newest.status !== "CREATE_COMPLETE") return;
  for (const [region, { held, own, mirrored }] of views) {
    if (region === primary || !held || !own) continue;
    const note = (what: string, hasTwin: boolean | undefined, command: string) => {
      if (advised.has(command)) return;
      const outcome = hasTwin
        ? "Remove one, and the mirrored one takes its place."
        : "The primary has no such names for those keys, so remove only what no caller needs.";
      const text = `${region} has ${what} of its own on replicas. They do not follow the primary, and a promotion of ${region} would spread them. ${outcome}`;
      check.tally.note(text, 1, [command]);
    };
    for (const name of own.aliases) {
      note(
        "aliases",
        mirrored?.aliases.includes(name),
        check.aws(region, "delete-alias", "--alias-name", name),
      );
    }
    for (const name of own.tagKeys) {
      const flags = ["--resource-arn", arnIn(region, newest), "--tag-keys", JSON.stringify([name])];
      note(
        "tags",
        mirrored?.tags.some(({ Key }) => Key === name),
        check.aws(region, "untag-resource", ...flags),
      );
    }
  }
}
