/** What mirroring costs: a primary and two replicas with it, beside the same fleet without. */
import type { Bench } from "./bench.ts";
import { type BenchFleet, REGIONS, startBenchFleet } from "./bench-fleet.ts";
import { drive } from "./load.ts";
import { compare, timed } from "./measure.ts";

const Tags = ["team", "stage", "owner"].map((Key) => ({ Key, Value: `${Key}-of-payments` }));

export async function mirror(bench: Bench): Promise<void> {
  const { rounds, burst } = bench.sizes;
  const rate = (fleet: BenchFleet) => async () =>
    (burst * 1000) / (await timed(() => createNamedKeys(fleet, burst)));
  bench.report(
    await compare({
      what: "Keys with an alias and three tags, mirrored and SYNCHRONIZED in two replicas",
      ...{ unit: "keys/s", rounds },
      ours: rate(await startBenchFleet(bench, REGIONS, { mirror: true })),
      baseline: ["without mirroring", rate(await startBenchFleet(bench, REGIONS))],
    }),
  );
}

/** Each key gets its alias as soon as it exists, as an application would give it. */
async function createNamedKeys(
  { endpoint, sign, newKey, synchronized }: BenchFleet,
  count: number,
) {
  const unnamed = [];
  let created = 0;
  await drive({
    endpoint,
    request() {
      const KeyArn = unnamed.pop();
      if (KeyArn)
        return sign("CreateAlias", { AliasName: `alias/${KeyArn.split("/")[1]}`, KeyArn });
      return created++ < count ? sign("CreateKey", { ...newKey, Tags }) : undefined;
    },
    onAnswer(body: Buffer) {
      const { Key } = JSON.parse(body.toString());
      if (Key) unnamed.push(Key.KeyArn);
    },
  });
  await synchronized();
}
