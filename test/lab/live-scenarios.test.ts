/** Scenarios and link faults on a live `keyfleet dev`. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import {
  arnIn,
  eventually,
  removeFolder,
  type SpawnedFleet,
  scratchFolder,
  spawnFleet,
} from "../support/fleet.ts";

const [A, B] = ["us-east-1", "us-west-2"];
const folder = scratchFolder();
let fleet: SpawnedFleet;

function scenario(name, ...steps) {
  const path = join(folder, `${name}.yaml`);
  writeFileSync(path, `name: ${name}\nregions: [${A}, ${B}]\nduration: 10m\ntimeline: [${steps}]`);
  return path;
}

beforeAll(async () => {
  const first = scenario("first", `{ at: 0s, do: down, region: ${B} }`);
  fleet = await spawnFleet(["--regions", `${A},${B}`, "--scenario", first]);
});
afterAll(async () => {
  await fleet.stop();
  removeFolder(folder);
});

it("plays --scenario from the start, until `fault clear`", async () => {
  await eventually(() =>
    expect(fleet.call(B, "ListKeys")).rejects.toMatchObject({ name: "NoAnswerError" }),
  );
  expect((await fleet.json("fault", "list")).scenario).toMatchObject({
    name: "first",
    over: false,
  });
  await fleet.json("fault", "clear");
  expect(await fleet.call(B, "ListKeys")).toEqual({ Keys: [] });
});

it("plays faults that end, and promotions", async () => {
  const arn = await fleet.createKey(A, [B]);
  await fleet.synchronized(arn);
  const steps = [
    `{ at: 0s, do: isolate, region: ${A}, for: 1s }`,
    `{ at: 2s, do: promote, from: ${A}, to: ${B} }`,
  ];
  await fleet.json("fault", "play", scenario("second", ...steps));
  await eventually(async () => {
    const { Key } = await fleet.call(B, "GetKey", { KeyIdentifier: arnIn(B, arn) });
    expect(Key.MultiRegionKeyType).toBe("PRIMARY");
  });
  expect((await fleet.json("fault", "list")).faults).toEqual([]);
  await fleet.json("fault", "clear");
});

it("refuses a scenario that it cannot play whole", async () => {
  const steps = [`{ at: 0s, do: down, region: ${A} }`, `{ at: 1s, do: lose-region, region: ${B} }`];
  const { code, stderr } = await fleet.cli("fault", "play", scenario("third", ...steps));
  expect([code, stderr]).toEqual([1, expect.stringContaining("dev cannot do lose-region")]);
  expect((await fleet.json("fault", "list")).faults).toEqual([]);
});

it("cuts a link one way", async () => {
  await fleet.json("fault", "cut", A, B);
  const [held, passed] = [await fleet.createKey(A, [B]), await fleet.createKey(B, [A])];
  await eventually(() => fleet.call(A, "GetKey", { KeyIdentifier: arnIn(A, passed) }));
  await expect(fleet.call(B, "GetKey", { KeyIdentifier: arnIn(B, held) })).rejects.toMatchObject({
    name: "ResourceNotFoundException",
  });
  await fleet.json("fault", "clear");
  await fleet.synchronized(held);
});

it("takes writes through a log outage, and publishes them after it", async () => {
  await fleet.json("fault", "log-outage");
  const arn = await fleet.createKey(A, [B]);
  const { regions, converged } = await fleet.json("status");
  expect([converged, regions[0].unpublished]).toEqual([false, 1]);
  await fleet.json("fault", "clear");
  await fleet.synchronized(arn);
});
