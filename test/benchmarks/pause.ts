/** How long a rebuild holds writes back, while it compares the region's records. */
import type { Bench } from "./bench.ts";
import { HOME, REGIONS, startBenchFleet } from "./bench-fleet.ts";
import { median, timed } from "./measure.ts";

export async function pause(bench: Bench): Promise<void> {
  const { fleets, longRounds } = bench.sizes;
  const fleet = await startBenchFleet(bench, REGIONS.slice(0, 2));
  const call = fleet.caller(HOME);

  async function longestWrite(KeyIdentifier: string): Promise<number> {
    let [longest, rebuilding] = [0, true];
    const write = async () => {
      while (rebuilding) {
        longest = Math.max(longest, await timed(() => call("StartKeyUsage", { KeyIdentifier })));
      }
    };
    await Promise.all([write(), fleet.rebuild().finally(() => (rebuilding = false))]);
    return longest;
  }

  let tagged = 0;
  for (const count of fleets.slice(0, 2)) {
    const Tags = [{ Key: "team", Value: "issuing" }];
    await fleet.createKeys(count - tagged, { Tags });
    tagged = count;
    const [arn] = await fleet.createKeys(1);
    const waits = [];
    while (waits.length < longRounds) waits.push(await longestWrite(arn));
    const what = `Longest wait of a write in a rebuild, ${count.toLocaleString("en")} tagged keys`;
    bench.report({ what, unit: "ms", value: median(waits) });
  }
}
