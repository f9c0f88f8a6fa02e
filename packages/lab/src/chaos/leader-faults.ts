/** With three brokers, a broker fault hits the current leader of the region's topic. */
import type { KafkaLog } from "@keyfleet/log";
import type { EndFault } from "../run/fleet-under-test.ts";
import type { FaultStep } from "../scenario/steps.ts";
import type { BrokerTrio, Harm } from "./broker-trio.ts";

const HARMS: Partial<Record<FaultStep["do"], Harm>> = {
  crash: "dead",
  pause: "paused",
  "cut-leader": "cut",
};

/** Skips a topic that has no leader or no broker to move to: it is failing already. */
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
