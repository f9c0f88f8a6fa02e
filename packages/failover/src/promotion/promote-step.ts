/** Sends one page of a promotion to the old primary, or with `force` to the new one. */
import { messageOf, Refusal } from "@keyfleet/domain";
import type { PromotionRequest, PromotionStep } from "@keyfleet/operator-api";
import { type FleetAccess, operatorOf } from "../fleet-access.ts";
import { keyIdIn } from "../key-id.ts";

export async function promoteStep(
  fleet: FleetAccess,
  request: PromotionRequest,
): Promise<PromotionStep> {
  const { from, to, key, after } = request;
  if (from === to) throw new Refusal("invalid", "A promotion needs two different regions.");
  const scope = { keyId: key === undefined ? undefined : keyIdIn(key), after };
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
