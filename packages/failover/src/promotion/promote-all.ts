/** A whole promotion, page by page. It imports types alone, so that the console can run it too. */
import type { FleetOperator, PromotionRequest, PromotionResult } from "@keyfleet/operator-api";

/** Runs every step. If it is cut short, the same call takes up what is left. */
export async function promoteAll(
  operator: Pick<FleetOperator, "promote">,
  request: Omit<PromotionRequest, "after">,
  onProgress: (soFar: PromotionResult) => void = () => {},
): Promise<PromotionResult> {
  const { from, to, force: forced = false } = request;
  const counts = { promoted: 0, examined: 0, total: 0 };
  const result: PromotionResult = { ...counts, from, to, forced, skipped: {}, unconsulted: [] };
  for (let after: string | undefined; ; ) {
    const step = await operator.promote({ ...request, after });
    result.promoted += step.promoted;
    result.examined += step.examined;
    result.total = Math.max(request.key ? 1 : step.total, result.total, result.examined);
    result.unconsulted = step.unconsulted ?? result.unconsulted;
    for (const [reason, count] of Object.entries(step.skipped)) {
      result.skipped[reason] = (result.skipped[reason] ?? 0) + count;
    }
    onProgress(result);
    if (!step.next) return result;
    after = step.next;
  }
}

export function describePromotion(result: PromotionResult, command = "keyfleet"): string[] {
  const { promoted, from, to, forced, skipped, unconsulted } = result;
  const keys = (count: number) => `${count} key${count === 1 ? "" : "s"}`;
  const lines = [`Promoted ${keys(promoted)} from ${from} to ${to}.`];
  for (const [reason, count] of Object.entries(skipped)) {
    lines.push(`Left ${keys(count)} with ${from}: ${reason}.`);
  }
  if (forced && unconsulted.length > 0) {
    lines.push(
      `No word from ${unconsulted.join(", ")}. Once the regions are back in touch, ` +
        `"${command} conflicts" lists any writes that this overtook.`,
    );
  }
  return lines;
}
