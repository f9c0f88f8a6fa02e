/** `keyfleet dev` with three regions: its start, its idle cost, and one key's way to its replica. */
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { createAwsClient } from "@keyfleet/aws-protocol";
import { keyAttributes } from "../support/key-attributes.ts";
import { KEYFLEET } from "../support/keyfleet.ts";
import { type Bench, until } from "./bench.ts";
import { median, timed } from "./measure.ts";
import { cpuSeconds } from "./usage.ts";

export async function dev(bench: Bench): Promise<void> {
  const { rounds, idleMs, calls } = bench.sizes;
  const folder = bench.folder();
  const starts = [];
  while (starts.length <= rounds) {
    const { startMs, stop } = await startDev(bench, folder, "embedded");
    starts.push(startMs);
    await stop();
  }
  bench.report({ what: "First start of dev", unit: "ms", value: starts[0] });
  bench.report({ what: "Warm start of dev", unit: "ms", value: median(starts.slice(1)) });

  for (const log of ["embedded", "kafka"]) {
    const { access, pid, stop } = await startDev(bench, bench.folder(), log);
    const client = createAwsClient({ ...access, region: "us-west-2", credentials: access });
    const times = [];
    while (times.length < calls) times.push(await timed(() => createAndAwait(client)));
    client.close();
    const what = `CreateKey to SYNCHRONIZED in dev, ${log} log`;
    bench.report({ what, unit: "ms", value: median(times) });
    if (log === "embedded") {
      await sleep(idleMs / 3);
      const before = cpuSeconds(pid);
      await sleep(idleMs);
      const value = ((cpuSeconds(pid) - before) * 100_000) / idleMs;
      bench.report({ what: "Idle dev, with its Postgres", unit: "% of a core", value });
    }
    await stop();
  }
}

async function startDev(bench: Bench, folder: string, log: string) {
  const startedAt = performance.now();
  const flags = ["--json", "--port", "0", "--data-dir", folder, "--log", log];
  const stdio = ["ignore", "pipe", "inherit"];
  const child = bench.spawn(KEYFLEET[0], [KEYFLEET[1], "dev", ...flags], { stdio });
  const closed = once(child, "close");
  const [line] = await Promise.race([once(createInterface(child.stdout), "line"), closed]);
  if (typeof line !== "string") throw new Error(`keyfleet dev ended with ${line}.`);
  return {
    ...{ access: JSON.parse(line), pid: child.pid, startMs: performance.now() - startedAt },
    stop: () => child.kill() && closed,
  };
}

async function createAndAwait(client): Promise<void> {
  const KeyAttributes = keyAttributes("D0", "B", "AES_256");
  const input = { KeyAttributes, Exportable: true, ReplicationRegions: ["us-east-2"] };
  const KeyIdentifier = (await client.call("CreateKey", input)).Key.KeyArn;
  await until(async () => {
    const { Key } = await client.call("GetKey", { KeyIdentifier });
    return Key.ReplicationStatus["us-east-2"].Status === "SYNCHRONIZED";
  }, 2);
}
