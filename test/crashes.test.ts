/** Every key whose creation was acknowledged reaches its replicas, whatever dies meanwhile. */

import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import {
  arnIn,
  eventually,
  removeFolder,
  type SpawnedFleet,
  scratchFolder,
  spawnFleet,
} from "./support/fleet.ts";
import { describeWithOwnKafka } from "./support/kafka.ts";

vi.setConfig({ testTimeout: 240_000 });

let dataDir: string;
let fleet: SpawnedFleet;
beforeEach(() => {
  dataDir = scratchFolder();
});
afterEach(async () => {
  await fleet?.stop();
  removeFolder(dataDir);
});

const othersOf = (region: string) => fleet.regions.filter((other) => other !== region);

/** Six writers create keys. Once `count` more are acknowledged, `strike` hits them mid-flight. */
async function createKeysAmid(count: number, strike: () => Promise<unknown>) {
  const acknowledged: string[] = [];
  const failures: Error[] = [];
  let going = true;
  const writers = [...fleet.regions, ...fleet.regions].map(async (region) => {
    try {
      while (going) acknowledged.push(await fleet.createKey(region, othersOf(region)));
    } catch (error) {
      failures.push(error);
    }
  });
  await eventually(() => expect(acknowledged.length).toBeGreaterThanOrEqual(count));
  await strike();
  going = false;
  await Promise.all(writers);
  return { acknowledged, failures };
}

async function expectReplicated(arns: string[]) {
  for (const arn of arns) {
    const { KeyCheckValue } = await fleet.synchronized(arn, 90_000);
    for (const region of othersOf(arn.split(":")[3])) {
      const { Key } = await fleet.call(region, "GetKey", { KeyIdentifier: arnIn(region, arn) });
      expect(Key.KeyCheckValue).toBe(KeyCheckValue);
    }
  }
  await eventually(async () => expect((await fleet.json("status")).converged).toBe(true));
}

async function surviveSigkill(start: () => Promise<SpawnedFleet>) {
  const arns = [];
  for (const count of [10, 45]) {
    fleet = await start();
    const { acknowledged, failures } = await createKeysAmid(count, () => fleet.stop("SIGKILL"));
    expect(failures.map(({ name }) => name)).toEqual(Array(6).fill("NoAnswerError"));
    arns.push(...acknowledged);
  }
  fleet = await start();
  await expectReplicated(arns);
}

describe("on the embedded log", () => {
  it("survives SIGKILL amid concurrent creates", () =>
    surviveSigkill(() => spawnFleet([], { dataDir })));
});

describeWithOwnKafka("on Kafka", (kafka) => {
  const start = () =>
    spawnFleet(["--log", "kafka"], { dataDir, env: { KAFKA_BROKERS: kafka.brokers.join() } });

  it("survives SIGKILL amid concurrent creates", () => surviveSigkill(start));

  it("takes writes through a broker outage, and replicates them after it", async () => {
    fleet = await start();
    const amid = await createKeysAmid(20, () => kafka.broker.kill());
    const during = await createKeysAmid(20, async () => {});
    expect([...amid.failures, ...during.failures]).toEqual([]);
    const [KeyIdentifier] = during.acknowledged;
    const { Key } = await fleet.call(KeyIdentifier.split(":")[3], "GetKey", { KeyIdentifier });
    expect(Object.values(Key.ReplicationStatus).map(({ Status }) => Status)).toEqual([
      "IN_PROGRESS",
      "IN_PROGRESS",
    ]);
    expect((await fleet.json("status")).converged).toBe(false);
    await kafka.broker.restart();
    await expectReplicated([...amid.acknowledged, ...during.acknowledged]);
  });
});
