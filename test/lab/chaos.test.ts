/** `keyfleet chaos`: real processes, Postgres servers and Kafka. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { findJava } from "@keyfleet/local-servers";
import { afterAll, expect, it, onTestFinished } from "vitest";
import { eventually } from "../support/fleet.ts";
import { KEYFLEET, keyfleet, removeFolder, scratchFolder } from "../support/keyfleet.ts";
import { describeIfPresent } from "../support/prerequisites.ts";
import { runOrThrow } from "../support/processes.ts";

const UNMET = `name: unmet
regions: [us-east-1, us-east-2]
duration: 1s
expect: { promotedAtLeast: 1 }`;

describeIfPresent(findJava(), "Java 17", "chaos", () => {
  const TMPDIR = scratchFolder();
  chmodSync(TMPDIR, 0o711);
  const env = { TMPDIR, KAFKA_BROKERS: undefined };
  afterAll(() => removeFolder(TMPDIR));

  const processesOfRun = async () =>
    (await runOrThrow("ps", ["-Aww", "-o", "args"]))
      .split("\n")
      .filter((line) => line.includes(TMPDIR));
  const nothingIsLeft = () =>
    eventually(async () => {
      expect(await processesOfRun()).toEqual([]);
      expect(readdirSync(TMPDIR)).toEqual([]);
    });

  it("runs a minute clean", { timeout: 400_000 }, async () => {
    const args = ["chaos", "--seed", "1", "--duration", "60s", "--json"];
    const { code, stdout, stderr } = await keyfleet(args, { env });
    expect(stdout, stderr).not.toBe("");
    const report = JSON.parse(stdout);
    expect(report.violations).toEqual([]);
    expect(report.faults).toBeGreaterThan(4);
    expect(report.acknowledgedWrites).toBeGreaterThan(50);
    expect(code).toBe(0);
    await nothingIsLeft();
  });

  it("fails on a missed expectation, and says if the machine was overloaded", async () => {
    const folder = scratchFolder();
    onTestFinished(() => removeFolder(folder));
    const [scenario, overload] = ["unmet.yaml", "overload.cjs"].map((name) => join(folder, name));
    writeFileSync(scenario, UNMET);
    writeFileSync(overload, 'require("node:os").loadavg = () => [9000, 0, 0];');
    const command = [KEYFLEET[0], "--require", overload, KEYFLEET[1]];
    const { code, stdout, stderr } = await keyfleet(["chaos", scenario], { command, env });
    expect(stdout).toContain("Not met: promotes at least 1 key each time");
    expect(stderr).toContain("This machine was overloaded. Its load reached 9000");
    expect(code).toBe(1);
    await nothingIsLeft();
  }, 300_000);

  it("leaves nothing behind on Ctrl-C", { timeout: 300_000 }, async () => {
    const child = spawn(KEYFLEET[0], [KEYFLEET[1], "chaos", "region-outage"], {
      env: { ...process.env, ...env },
      detached: true,
    });
    const closed = once(child, "close");
    let stderr = "";
    child.stderr.on("data", (text) => (stderr += text));
    try {
      await eventually(() => expect(stderr).toContain("down us-"), 240_000);
      expect((await processesOfRun()).length).toBeGreaterThan(6);
    } finally {
      process.kill(-child.pid, "SIGINT");
    }
    expect((await closed)[0]).toBe(1);
    expect(stderr).toContain("Interrupted");
    await nothingIsLeft();
  });
});
