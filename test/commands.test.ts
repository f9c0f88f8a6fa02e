/** `keyfleet dev` as a process, and the commands that act on it. */

import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import {
  arnIn,
  DATA_KEY,
  eventually,
  keyfleet,
  removeFolder,
  type SpawnedFleet,
  scratchFolder,
  spawnFleet,
} from "./support/fleet.ts";
import { runOrThrow } from "./support/processes.ts";

const [A, B, C] = ["us-east-1", "us-east-2", "us-west-2"];
const dataDir = scratchFolder();
let fleet: SpawnedFleet;
beforeAll(async () => {
  fleet = await spawnFleet([], { dataDir });
});
afterAll(async () => {
  await fleet.stop();
  removeFolder(dataDir);
});

const text = async (...args: string[]) => (await fleet.cli(...args)).stdout;
const heal = async () => {
  await fleet.json("fault", "clear");
  await fleet.json("status", "--wait", "30s");
};

it("prints exports that a shell takes", async () => {
  const script = `${await text("env", "--region", C)}\necho "$AWS_ENDPOINT_URL $AWS_REGION"`;
  expect(await runOrThrow("sh", ["-c", script])).toBe(`${fleet.endpoint} ${C}\n`);
});

it("plays a failover drill", async () => {
  const arn = await fleet.createKey(A, [B]);
  await fleet.call(A, "CreateAlias", { AliasName: "alias/drill", KeyArn: arn });
  await fleet.synchronized(arn);
  expect((await fleet.json("readiness", "--lose", A)).ready).toBe(false);
  expect(await text("readiness", "--lose", A)).toContain(`create-alias --region ${B}`);

  await fleet.json("fault", "isolate", A);
  await fleet.call(A, "StopKeyUsage", { KeyIdentifier: arn });
  expect((await fleet.cli("status", "--wait", "10ms")).code).toBe(1);
  const planned = await fleet.cli("promote", "--from", A, "--to", B);
  expect(planned).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Nothing was changed"),
  });
  expect((await fleet.json("promote", "--from", A, "--to", B, "--force")).promoted).toBe(1);
  await heal();

  const [conflict, ...others] = await fleet.json("conflicts");
  expect([conflict.keyId, others]).toEqual([arn.split("/")[1], []]);
  expect(await text("conflicts")).toMatch(/StopKeyUsage +us-east-1 .* stopped, primary us-east-2/);
  await fleet.json("conflicts", "--resolve", conflict.id);
  expect(await text("conflicts")).toBe("No conflicts.\n");
  await heal();
  expect((await fleet.json("promote", "--from", B, "--to", A, "--key", arn)).promoted).toBe(1);
  expect(await fleet.json("rebuild", A)).toMatchObject({ keys: 1, records: 1 });
  await heal();
  expect(await text("status")).toContain("Converged: 1 key, 0 open conflicts");
});

it("takes a region down, and delays a link", async () => {
  await fleet.json("fault", "down", C);
  await expect(fleet.call(C, "ListKeys")).rejects.toMatchObject({ name: "NoAnswerError" });
  expect(await text("status")).toMatch(/us-west-2 +unreachable/);
  await heal();
  await fleet.json("fault", "delay", A, B, "--ms", "60000");
  const arn = await fleet.createKey(A, [B, C]);
  await eventually(() => fleet.call(C, "GetKey", { KeyIdentifier: arnIn(C, arn) }));
  await expect(fleet.call(B, "GetKey", { KeyIdentifier: arnIn(B, arn) })).rejects.toMatchObject({
    name: "ResourceNotFoundException",
  });
  await heal();
  await fleet.synchronized(arn);
});

it("fails a share of one operation in one region", async () => {
  const flags = `--region ${A} --operation list-keys --error throttling --rate 25%`;
  expect(await text("fault", "errors", ...flags.split(" "))).toContain("25% of ListKeys calls");
  const names = [];
  for (let at = 0; at < 8; at++)
    names.push((await fleet.call(A, "ListKeys").catch((error) => error)).name);
  expect(names.filter(Boolean)).toEqual(["ThrottlingException", "ThrottlingException"]);
  await Promise.all([fleet.call(B, "ListKeys"), fleet.call(A, "ListAliases")]);
  await heal();
});

it.each([
  ["promote --from us-east-1", /--to/],
  ["promote --from us-east-1 --to us-east-1", /different/],
  ["rebuild eu-west-1", /not a region of this fleet/],
  ["clock advance soon", /length of time/],
  ["fault delay us-east-1 us-east-2 --ms -1", /whole number/],
])("calls `%s` wrong usage", async (line, cause) => {
  const { code, stdout, stderr } = await fleet.cli(...line.split(" "));
  expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
  expect(stderr).toMatch(cause);
});

describe("a start that cannot work", () => {
  const folder = scratchFolder();
  afterAll(() => removeFolder(folder));
  const fails = async (cause: RegExp, ...flags: string[]) => {
    const { code, stderr } = await keyfleet(["dev", "--port", "0", "--data-dir", folder, ...flags]);
    expect(stderr).toMatch(cause);
    expect(code).toBe(1);
  };

  it("names the taken port", () =>
    fails(/Port \d+ is in use/, "--port", new URL(fleet.endpoint).port));
  it("names the folder in use", () => fails(/in use/, "--data-dir", dataDir));
  it("names the file, entry and field of a bad key", async () => {
    const file = join(folder, "keys.json");
    const Keys = [{ KeyAttributes: DATA_KEY }, { KeyAttributes: DATA_KEY, Material: "00" }];
    writeFileSync(file, JSON.stringify({ Keys }, null, 1));
    await fails(/keys\.json.*2.*Material/s, "--keys", file);
  });
});

it("leaves no process on Ctrl-C, and keeps its data", async () => {
  const arn = await fleet.createKey(A);
  const postgres = Number.parseInt(
    readFileSync(join(dataDir, "postgres/cluster/postmaster.pid"), "utf8"),
    10,
  );
  expect(await fleet.stop("SIGINT")).toBe(0);
  expect(() => process.kill(postgres, 0)).toThrow("ESRCH");
  expect(() => process.kill(-fleet.pid, 0)).toThrow("ESRCH");
  expect((await fleet.cli("status")).stderr).toContain("No fleet is running");
  const { accessKeyId } = fleet;
  fleet = await spawnFleet([], { dataDir });
  expect(fleet.accessKeyId).toBe(accessKeyId);
  expect((await fleet.call(A, "GetKey", { KeyIdentifier: arn })).Key.KeyArn).toBe(arn);
});
