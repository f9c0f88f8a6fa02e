/** The end of all faults: what was under way is lost, and the regions repair one another. */
import { Breach } from "./breach.ts";
import type { Driver } from "./driver.ts";
import { type Fleet, timeOf } from "./fleet.ts";
import type { Message, Region } from "./region.ts";

const MAX_ROUNDS = 12;

/** Each region in turn makes its due change and announces what it has, until nothing changes. */
export function exchange(fleet: Fleet, driver: Driver): Fleet {
  const regions = [...fleet.regions];
  const time = timeOf(fleet);
  const broadcast = (message: Message) => {
    for (const index of regions.keys()) {
      const { region, sent } = driver.deliver(regions[index] as Region, message);
      regions[index] = region;
      for (const answer of sent) if (answer.type === "acknowledgement") broadcast(answer);
    }
  };
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const before = [...regions];
    for (const index of regions.keys()) {
      const found = regions[index] as Region;
      const region = driver.dueChange(found, time)?.region ?? found;
      regions[index] = region;
      for (const message of driver.announcement(region)) broadcast(message);
    }
    if (regions.every((region, index) => region === before[index])) return { ...fleet, regions };
  }
  throw new Breach("convergence", `The regions still change the key after ${MAX_ROUNDS} rounds.`);
}
