/** On three brokers, a step on a region's broker hits whichever leads its topic just then. */
import type { KafkaLog } from "@keyfleet/log";
import type { EndFault } from "../run/fleet-under-test.ts";
import type { FaultStep } from "../scenario/steps.ts";
import type { BrokerTrio, Harm } from "./broker-trio.ts";

const HARMS: Partial<Record<FaultStep["do"], Harm>> = {
  crash: "dead",
  pause: "paused",
  "cut-leader": "cut",
};

/** A topic that has no leader, or nowhere to move it, is in trouble already, and is left alone. */
export async function hitLeader(
  step: FaultStep & { region: string },
  { trio, log, onProgress }: { trio: BrokerTrio; log: KafkaLog; onProgress(text: string): void },
): Promise<EndFault | undefined> {
  const skip = (error: Error) => void onProgress(`${step.do} is left out: ${error.message}`);
  const harm = HARMS[step.do];
  if (!harm) return log.moveLeader(step.region).then(() => undefined, skip);
  const layout = await log.layoutOf(step.region).catch(skip);
  return layout ? trio.harm(layout.leader.nodeId, harm) : async () => {};
}
