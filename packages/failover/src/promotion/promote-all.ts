/** A whole promotion, page by page. It imports types alone, so that the console can run it too. */
import type {
  FleetOperator,
  PromotionRequest,
  PromotionResult,
  WaitingKeys,
} from "@keyfleet/operator-api";

/** Runs every step. If it is cut short, the same call takes up what is left. */
export async function promoteAll(
  operator: Pick<FleetOperator, "promote">,
  request: Omit<PromotionRequest, "after">,
  onProgress: (soFar: PromotionResult) => void = () => {},
): Promise<PromotionResult> {
  const { from, to, force: forced = false } = request;
  const counts = { promoted: 0, examined: 0, total: 0 };
  const result: PromotionResult = {
    ...counts,
    from,
    to,
    forced,
    skipped: {},
    unconsulted: [],
    takeNoWrites: [],
  };
  for (let after: string | undefined; ; ) {
    const step = await operator.promote({ ...request, after });
    result.promoted += step.promoted;
    result.examined += step.examined;
    result.total = Math.max(request.key ? 1 : step.total, result.total, result.examined);
    result.unconsulted = step.unconsulted ?? result.unconsulted;
    for (const [reason, count] of Object.entries(step.skipped)) {
      result.skipped[reason] = (result.skipped[reason] ?? 0) + count;
    }
    if (forced && step.promoted > 0) result.takeNoWrites = withBlocked(result, step.waiting);
    onProgress(result);
    if (!step.next) return result;
    after = step.next;
  }
}

/** Adds the keys of a step that no region in touch can confirm a write to. */
function withBlocked({ takeNoWrites, unconsulted }: PromotionResult, waiting?: WaitingKeys[]) {
  if (unconsulted.length === 0) return takeNoWrites;
  if (!takeNoWrites || !waiting) return null;
  for (const group of waiting) {
    if (!group.regions.every((region) => unconsulted.includes(region))) continue;
    const known = takeNoWrites.find(({ regions }) => String(regions) === String(group.regions));
    if (known) known.keys += group.keys;
    else takeNoWrites.push(group);
  }
  return takeNoWrites;
}

const keys = (count: number) => `${count} key${count === 1 ? "" : "s"}`;

function describeBlocked({ from, to, takeNoWrites }: PromotionResult): string[] {
  const mend = (regions: string[]) =>
    `Give them a replica in a region that works: "keyfleet keys replicate --from ${to} --to REGION". ` +
    `Or, if it is for good, set "retired: true" on ${regions.join(" and ")} in the config.`;
  if (!takeNoWrites) {
    const problem = `${to} runs the first release, and cannot say which keys will take no writes`;
    const rule = `with "replica" durability, those whose only replica is in ${from}`;
    return [`${problem}: ${rule}. Give them another with AddKeyReplicationRegions.`];
  }
  return takeNoWrites.map(({ regions, keys: count, keyIds }) => {
    const named =
      keyIds.join(", ") + (count > keyIds.length ? ` and ${count - keyIds.length} more` : "");
    const cause = `as they wait for ${regions.join(" or ")}`;
    return `Writes to ${keys(count)} will time out, ${cause}: ${named}. ${mend(regions)}`;
  });
}

export function describePromotion(result: PromotionResult): string[] {
  const { promoted, from, to, forced, skipped, unconsulted } = result;
  const lines = [`Promoted ${keys(promoted)} from ${from} to ${to}.`];
  for (const [reason, count] of Object.entries(skipped)) {
    lines.push(`Left ${keys(count)} with ${from}: ${reason}.`);
  }
  if (forced && skipped[`no replica in ${to}`]) {
    const again = `keyfleet promote --from ${from} --to REGION --force`;
    lines.push(
      `Those take no writes without ${from}. For any that another region holds: "${again}".`,
    );
  }
  if (forced && unconsulted.length > 0) {
    lines.push(
      `No word from ${unconsulted.join(", ")}. Once the regions are back in touch, ` +
        `"keyfleet conflicts" lists any writes that this overtook.`,
    );
  }
  return [...lines, ...describeBlocked(result)];
}
