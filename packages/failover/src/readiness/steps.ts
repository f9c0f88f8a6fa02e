/** One page of a readiness check or of its fix. Any key service can take the next. */
import type { FixStep, NamesToCopy, ReadinessRequest, ReadinessStep } from "@keyfleet/operator-api";
import { explained, type FleetAccess } from "../fleet-access.ts";
import { judgeAccess, judgePrincipals } from "./access-findings.ts";
import { Check } from "./check.ts";
import { lookUpUnshared, pairsOf, readKeys } from "./key-page.ts";
import { noteOwnNames } from "./mirrored-names.ts";
import { judgeNames, judgeOtherAliases } from "./name-findings.ts";
import { addCopied } from "./readiness-all.ts";
import { judgeRegions } from "./region-findings.ts";
import { judgeReplicas } from "./replica-findings.ts";
import { isEmpty, planFor } from "./safe-names.ts";

/** The keys come first. From then on `after` is this, and then a place among the aliases. */
const ALIASES = "aliases:";
/** Within the operator API's limit on a body. */
const MOST_BYTES_PER_CALL = 48_000;

export async function readinessStep(
  fleet: FleetAccess,
  request: ReadinessRequest,
): Promise<ReadinessStep> {
  const { lose, after } = request;
  const check = await Check.begin(fleet, request);
  const answer = (next: string | undefined, examined = 0, fixableKeys = 0) => {
    return { ...check.tally.result(), next, examined, fixableKeys, skip: check.silent };
  };
  if (after?.startsWith(ALIASES)) {
    const next = await judgeOtherAliases(check, after.slice(ALIASES.length) || undefined);
    return answer(next && ALIASES + next);
  }
  if (!after) {
    judgeRegions(check);
    judgePrincipals(check);
  }
  const { keys, next, plans, lookup } = await planPage(check, after);
  for (const key of keys) judgeReplicas(check, key);
  for (const { pair, plan } of plans) {
    judgeNames(check, pair, plan, lookup);
    judgeAccess(check, pair, plan);
  }
  const advised = new Set(check.tally.result().findings.map(({ command }) => command));
  for (const key of keys) noteOwnNames(check, key, advised);
  const fixable = plans.filter(({ plan }) => !isEmpty(plan.safe));
  return answer(next ?? (check.rules.has(lose) ? ALIASES : undefined), keys.length, fixable.length);
}

export async function fixReadinessStep(
  fleet: FleetAccess,
  request: ReadinessRequest,
): Promise<FixStep> {
  const { lose, after } = request;
  const check = await Check.begin(fleet, request);
  const { keys, next, plans } = await planPage(check, after);
  const step = { aliases: 0, tags: 0, failed: {}, next, examined: keys.length, skip: check.silent };
  const copyTo = async (region: string) => {
    const wanted: NamesToCopy[] = [];
    for (const { pair, plan } of plans) {
      if (pair.survivor.place.region !== region) continue;
      const { accountId, keyId, version } = pair.key.newest;
      if (!isEmpty(plan.safe)) wanted.push({ accountId, keyId, version, ...plan.safe });
    }
    for (const batch of batchesOf(wanted)) {
      try {
        addCopied(step, await fleet.operator(region).copyNames({ from: lose, keys: batch }));
      } catch (error) {
        const failed = { [`${region} failed: ${explained(error)}`]: batch.length };
        addCopied(step, { aliases: 0, tags: 0, failed });
      }
    }
  };
  await Promise.all(check.survivors.map(copyTo));
  return step;
}

async function planPage(check: Check, after: string | undefined) {
  const { keys, next } = await readKeys(check, after);
  const pairs = keys.flatMap((key) => pairsOf(check, key));
  const lookup = await lookUpUnshared(check, pairs);
  const plans = pairs.map((pair) => ({ pair, plan: planFor(check, pair, lookup) }));
  return { keys, next, plans, lookup };
}

function batchesOf(keys: NamesToCopy[]): NamesToCopy[][] {
  const batches: NamesToCopy[][] = [];
  let bytes = Infinity;
  for (const key of keys) {
    const size = new TextEncoder().encode(JSON.stringify(key)).length;
    if (bytes + size > MOST_BYTES_PER_CALL) {
      batches.push([]);
      bytes = 0;
    }
    batches.at(-1)?.push(key);
    bytes += size;
  }
  return batches;
}
