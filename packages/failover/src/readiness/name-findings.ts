/** Aliases and tags that a survivor lacks, or has otherwise. */
import { arnIn } from "@keyfleet/domain";
import { type Check, SHOW_STATUS } from "./check.ts";
import { type AliasLookup, followedByLost, lookUp, type Pair, wouldSpread } from "./key-page.ts";
import { cureOfMirroredAlias } from "./mirrored-names.ts";
import { isHarmless, type Plan } from "./safe-names.ts";

const WOULD_OPEN = " A copy would allow calls that the primary denies, so mend those first.";
const WOULD_SPREAD =
  " That is the key's primary, from which the alias would reach all its regions. Change it there only if you mean that.";

const pointsTo = (keyId: string | undefined) => (keyId ? `key ${keyId}` : "no key");

export function judgeNames(check: Check, pair: Pair, plan: Plan, lookup: AliasLookup): void {
  const { lost, survivor } = pair;
  for (const name of plan.missing.aliases) missingAlias(check, pair, plan, name);
  for (const name of lost.aliases) differentAlias(check, pair, name, lookup);
  for (const name of survivor.aliases) {
    if (lookup(check.lose, { accountId: lost.accountId, name }) !== null) continue;
    check.tally.note(
      `${survivor.place.region} has aliases that ${check.lose} lacks, for keys that both have.`,
      1,
    );
  }
  judgeTags(check, pair, plan);
}

function missingAlias(check: Check, pair: Pair, plan: Plan, alias: string): void {
  const { keyId, place } = pair.survivor;
  const { region } = place;
  const fixable = plan.safe.aliases.includes(alias);
  const arn = arnIn(region, pair.survivor);
  const create = check.aws(region, "create-alias", "--alias-name", alias, "--key-arn", arn);
  const isMirrored = pair.key.newest.mirrored !== undefined || check.mirrors(check.lose);
  const isAwaited = plan.blocked === "awaited" && isMirrored && !pair.secondHand;
  // An alias that is safe only beside a tag must not be made by hand without it.
  const isSafeAlone = isHarmless(check, pair, { aliases: [alias], tags: [] });
  let [advice, command] = ["", isSafeAlone ? create : `${check.again} --fix`];
  if (plan.blocked === "lacks-rows") {
    [advice, command] = [" Its database has lost rows.", `keyfleet rebuild ${region}`];
  } else if (isAwaited) [advice, command] = [" Mirroring has yet to bring it.", SHOW_STATUS];
  else if (wouldSpread(pair)) [advice, command] = [WOULD_SPREAD, check.again];
  else if (followedByLost(pair).alias(alias)) {
    [advice, command] = [" It is mirrored, and a copy would not follow its key.", check.again];
  } else if (!fixable && !isSafeAlone) [advice, command] = [WOULD_OPEN, check.again];
  const problem = `${region} has a replica of key ${keyId}, but no ${alias}.${advice}`;
  const group = `${region} lacks aliases that ${check.lose} has.${advice}${fixable ? " --fix copies them." : ""}`;
  const finding = { region, keyId, alias, problem, command, fixable, group };
  check.tally.add(
    { kind: "alias-missing", ...finding },
    fixable ? `${check.again} --fix` : undefined,
  );
}

function differentAlias(check: Check, pair: Pair, alias: string, lookup: AliasLookup): void {
  const { accountId, keyId, place, aliases } = pair.survivor;
  const { region } = place;
  const twin = aliases.includes(alias) ? undefined : lookup(region, { accountId, name: alias });
  if (!twin) return;
  const hidesMirrored = pair.key.views.get(region)?.mirrored?.aliases.includes(alias);
  const arn = arnIn(region, pair.survivor);
  let command = check.aws(region, "update-alias", "--alias-name", alias, "--key-arn", arn);
  let advice = "";
  if (hidesMirrored) {
    advice = " The region's own alias hides the mirrored one.";
    command = check.aws(region, "delete-alias", "--alias-name", alias);
  } else if (twin.mirrored || followedByLost(pair).alias(alias)) {
    const ofLost = lookup(check.lose, { accountId, name: alias });
    ({ advice, command } = cureOfMirroredAlias(
      check,
      { accountId, name: alias },
      ofLost,
      region,
      twin,
    ));
  } else if (wouldSpread(pair) || (place.mirror && twin.holders[0] === region)) {
    [advice, command] = [WOULD_SPREAD, check.again];
  } else if (!isHarmless(check, pair, { aliases: [alias], tags: [] })) {
    [advice, command] = [WOULD_OPEN, check.again];
  }
  const problem = `In ${region}, ${alias} points to ${pointsTo(twin.keyId)} instead of key ${keyId}.${advice}`;
  const group = `Aliases point to other keys in ${region} than in ${check.lose}.${advice}`;
  check.tally.add({ kind: "alias-differs", region, keyId, alias, problem, command, group });
}

function judgeTags(check: Check, pair: Pair, plan: Plan): void {
  const { key, lost, survivor } = pair;
  const { keyId, place } = survivor;
  const { region } = place;
  if (plan.missing.tags.length > 0) {
    const cure = plan.safe.tags.length > 0 ? " --fix copies them." : "";
    check.tally.note(`Keys lack tags in ${region} that they have in ${check.lose}.${cure}`, 1);
  }
  const mirrored = key.views.get(region)?.mirrored?.tags ?? [];
  for (const { Key, Value } of survivor.tags) {
    const wanted = lost.tags.find((tag) => tag.Key === Key)?.Value;
    if (wanted === Value) continue;
    if (wanted === undefined) {
      check.tally.note(`${region} has tags that ${check.lose} lacks, for keys that both have.`, 1);
      continue;
    }
    const followed = mirrored.find((tag) => tag.Key === Key)?.Value;
    if (followed !== wanted) {
      check.tally.note(`Tags have other values in ${region} than in ${check.lose}.`, 1);
      continue;
    }
    const [name, own, hidden] = [Key, Value, wanted].map((text) => JSON.stringify(text));
    const problem = `In ${region}, the tag ${name} of key ${keyId} is ${own}, which hides the mirrored ${hidden}.`;
    const flags = ["--resource-arn", arnIn(region, survivor), "--tag-keys", `[${name}]`];
    // At the primary, that would remove the mirrored tag everywhere.
    const command = wouldSpread(pair) ? check.again : check.aws(region, "untag-resource", ...flags);
    const group = `Tags of ${region}'s own hide mirrored ones.`;
    check.tally.add({ kind: "tag-differs", region, keyId, problem, command, group });
  }
}

/** A page of the lost region's aliases, where a survivor has no replica of their key to judge. */
export async function judgeOtherAliases(check: Check, after: string | undefined) {
  const { lose, tally } = check;
  const page = await check.ask(lose, (operator) => operator.aliases({ after }));
  const wanted = (page?.items ?? []).flatMap((alias) =>
    check.survivors
      .filter((it) => !alias.holders.includes(it))
      .map((region) => ({ ...alias, region })),
  );
  const lookup = await lookUp(check, wanted);
  const differing = wanted.filter((alias) => lookup(alias.region, alias)?.mirrored);
  const inLost = await lookUp(
    check,
    differing.map((alias) => ({ ...alias, region: lose })),
  );
  for (const { region, ...alias } of wanted) {
    const twin = lookup(region, alias);
    if (twin === null && !alias.keyId) {
      tally.note(`Unassigned aliases of ${lose} do not exist in ${region}.`, 1);
    }
    if (!twin?.keyId || twin.keyId === alias.keyId) continue;
    if (!twin.holders.includes(lose)) {
      tally.note(
        `Aliases of ${lose} name other keys in ${region}, and the two share neither key.`,
        1,
      );
      continue;
    }
    const { advice, command } = twin.mirrored
      ? cureOfMirroredAlias(check, alias, inLost(lose, alias), region, twin)
      : {
          advice: alias.keyId ? ` ${region} has no replica of that key.` : "",
          command: check.again,
        };
    const problem = `In ${region}, ${alias.name} points to key ${twin.keyId}, and in ${lose} to ${pointsTo(alias.keyId)}.${advice}`;
    const group = `Aliases that ${lose} has moved off a key still point to it in ${region}.`;
    const finding = { region, keyId: alias.keyId, alias: alias.name, problem, group };
    tally.add({ kind: "alias-differs", ...finding, command });
  }
  return page?.next;
}
