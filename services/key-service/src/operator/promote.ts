/** A promotion across the fleet: which region runs each step, and the loop over the steps. */
import { parseKeyIdentifier } from "@keyfleet/aws-protocol";
import { keyId, messageOf, Refusal, regionName } from "@keyfleet/domain";
import { z } from "zod";
import { type FleetAccess, operatorOf } from "./fleet-access.ts";
import type { PromotionStep } from "./promotion.ts";

export const promotionRequest = z.object({
  from: regionName,
  to: regionName,
  /** A key's ARN in any region, or its id. Left out: all keys of `from` that `to` holds. */
  key: z.string().max(200).optional(),
  force: z.boolean().optional(),
  after: keyId.optional(),
});
export type PromotionRequest = z.infer<typeof promotionRequest>;

export type PromotionResult = Omit<PromotionStep, "next" | "unconsulted"> & {
  from: string;
  to: string;
  forced: boolean;
  unconsulted: string[];
};

export async function promoteStep(
  fleet: FleetAccess,
  request: PromotionRequest,
): Promise<PromotionStep> {
  const { from, to, after } = request;
  if (from === to) throw new Refusal("invalid", "A promotion needs two different regions.");
  const scope = { keyId: keyIdIn(request.key), after };
  const successor = operatorOf(fleet, to);
  if (request.force) return successor.takeOver({ from, ...scope });
  const primary = operatorOf(fleet, from);
  await primary.status({}).catch((error) => {
    const outcome = after ? "Run it again to go on." : "Nothing was changed.";
    const problem = `The old primary, ${from}, cannot be reached (${messageOf(error)}).`;
    throw new Refusal("unavailable", `${problem} ${outcome} If it is lost, use --force.`);
  });
  return primary.handOver({ to, ...scope });
}

/** Runs every step. If it is cut short, the same call takes up what is left. */
export async function promoteAll(
  operator: { promote(request: PromotionRequest): Promise<PromotionStep> },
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

export function keyIdIn(arnOrId: string | undefined): string | undefined {
  if (arnOrId === undefined || keyId.safeParse(arnOrId).success) return arnOrId;
  const parsed = arnOrId.startsWith("arn:") ? parseKeyIdentifier(arnOrId) : undefined;
  if (parsed?.kind === "keyArn") return parsed.keyId;
  throw new Refusal("invalid", "Name the key by its ARN or its id.");
}
