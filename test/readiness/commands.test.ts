/** The commands that readiness prints, pasted into a shell. */
import { symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { initDeployment } from "../support/deployment.ts";
import {
  DATA_KEY,
  eventually,
  removeFolder,
  scratchFolder,
  startTestFleet,
} from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";
import { KEYFLEET } from "../support/keyfleet.ts";
import { createTestDatabase } from "../support/postgres.ts";
import { run } from "../support/processes.ts";
import { describeWithPython, ISOLATED_AWS_ENVIRONMENT, pythonPath } from "../support/python.ts";

const [A, B] = ["us-east-1", "us-east-2"];
const LIMIT = { timeout: 400_000 };
const NEW_KEY = { KeyAttributes: DATA_KEY, Exportable: true };
const inB = (arn: string) => arn.replace(A, B);

function folder(): string {
  const path = scratchFolder();
  onTestFinished(() => removeFolder(path));
  return path;
}

/** Runs every command of the text, from another folder, after the line that it gives for signing in. */
async function paste(text: string): Promise<string[]> {
  const bin = folder();
  writeFileSync(join(bin, "keyfleet"), `#!/bin/sh\nexec ${KEYFLEET.join(" ")} "$@"\n`, {
    mode: 0o755,
  });
  symlinkSync(join(dirname(await pythonPath()), "aws"), join(bin, "aws"));
  const commands = text.match(/(?<=^ +)(aws|keyfleet) .*/gm);
  const script = [/eval ".*/.exec(text)[0], ...commands].join("\n");
  const env = { ...ISOLATED_AWS_ENVIRONMENT, PATH: bin + delimiter + process.env.PATH };
  const { code, stderr } = await run("sh", ["-ec", script], { env, cwd: bin });
  expect(code, stderr).toBe(0);
  return commands;
}

describeWithPython("readiness", () => {
  it("prints commands that mend a dev fleet, and gates on --check", LIMIT, async () => {
    const dataDir = join(folder(), "it's a fleet");
    const fleet = await startTestFleet({ dataDir, regions: [A, B], settings: { mirror: true } });
    onTestFinished(fleet.stop);
    const Key = `it's "$(odd)", é`;
    const input = { ...NEW_KEY, ReplicationRegions: [B], Tags: [{ Key, Value: "1" }] };
    const { KeyArn } = (await fleet.call(A, "CreateKey", input)).Key;
    await fleet.call(A, "CreateAlias", { AliasName: "alias/pin", KeyArn });
    await fleet.createKey(A);
    await fleet.synchronized(KeyArn);
    await fleet.call(B, "CreateAlias", { AliasName: "alias/pin" });
    await fleet.call(B, "TagResource", { ResourceArn: inB(KeyArn), Tags: [{ Key, Value: "2" }] });
    await fleet.json("status", "--wait", "120s");

    const { code, stdout } = await fleet.cli("readiness", "--lose", A, "--check");
    expect(code).toBe(1);
    expect(await paste(stdout)).toHaveLength(3);
    await eventually(async () => {
      expect(await fleet.cli("readiness", "--lose", A, "--check")).toMatchObject({ code: 0 });
    }, 120_000);
  });

  describeWithKafka("on a deployed fleet", (kafka) => {
    it(
      "names each region's endpoint and the config, and fixes for admins only",
      LIMIT,
      async () => {
        const postgres = await createTestDatabase();
        const fleet = await initDeployment({ regions: [A, B], postgres, brokers: kafka.brokers });
        onTestFinished(fleet.stop);
        await fleet.edit((config) => {
          config.name = kafka.topicPrefix;
          config.settings.durability = "local";
          const [{ principals }] = config.accounts;
          const Condition = { StringEquals: { "aws:ResourceTag/team": "issuing" } };
          const policies = [
            { Statement: { Effect: "Allow", Action: "*", Resource: "*", Condition } },
          ];
          const accessKeys = [{ ...principals[0].accessKeys[0], id: "KFLTAUTHORIZER000001" }];
          principals.push({ name: "app", accessKeys, policies });
        });
        await Promise.all([A, B].flatMap((it) => [fleet.serve(it), fleet.replicate(it)]));
        await fleet.converged();
        const call = fleet.caller(A);
        const input = {
          ...NEW_KEY,
          ReplicationRegions: [B],
          Tags: [{ Key: "team", Value: "issuing" }],
        };
        const { KeyArn } = (await call("CreateKey", input)).Key;
        await call("CreateAlias", { AliasName: "alias/pin", KeyArn });
        await Promise.all([call("CreateKey", NEW_KEY), call("CreateKey", NEW_KEY)]);
        await fleet.converged();

        const reader = fleet.config().operators.find(({ access }) => access === "read");
        const KEYFLEET_TOKEN = fleet.secret(reader.token.file.replace("secrets/", ""));
        const refused = await fleet.cli(["readiness", "--lose", A, "--fix"], { KEYFLEET_TOKEN });
        expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("read-only") });
        const { code, stdout } = await fleet.cli(["readiness", "--lose", A], { KEYFLEET_TOKEN });
        expect(code).toBe(0);
        const commands = (await paste(stdout)).join("\n");
        for (const part of ["create-alias", "keys replicate", "--fix"])
          expect(commands).toContain(part);
        await eventually(async () => {
          expect((await fleet.json("readiness", "--lose", A)).findings).toEqual([]);
        }, 120_000);
      },
    );
  });
});
