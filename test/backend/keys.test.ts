/** `keyfleet keys` between real processes, over more than one page of keys. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { expect, it, onTestFinished } from "vitest";
import { initDeployment } from "../support/deployment.ts";
import { arnIn, DATA_KEY } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";
import { KEYFLEET } from "../support/keyfleet.ts";
import { createTestDatabase } from "../support/postgres.ts";

const [A, B] = ["us-east-1", "us-west-2"];
const KEYS = 520;
const ENCRYPT = {
  PlainText: "00".repeat(16),
  EncryptionAttributes: { Symmetric: { Mode: "ECB" } },
};

describeWithKafka("keys, on a deployed fleet", ({ brokers }) => {
  it("replicates, lists and stops, and changes nothing for a reader", {
    timeout: 300_000,
  }, async () => {
    const postgres = await createTestDatabase();
    const fleet = await initDeployment({ regions: [A, B], postgres, brokers, instances: 2 });
    onTestFinished(fleet.stop);
    await fleet.edit((config) => {
      config.name = `keys-${Date.now()}`;
      config.settings.durability = "local";
    });
    const [replicator] = await Promise.all([A, B].map(fleet.replicate));
    const [, ...ofB] = await Promise.all([fleet.serve(A), fleet.serve(B), fleet.serve(B, 1)]);
    await fleet.converged();
    const [inA, inB] = [fleet.caller(A), fleet.caller(B, { instance: 1 })];
    const input = { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions: [] };
    const arns = [];
    while (arns.length < KEYS) {
      const created = await Promise.all(Array.from({ length: 20 }, () => inA("CreateKey", input)));
      arns.push(...created.map(({ Key }) => Key.KeyArn));
    }
    const replicate = ["keys", "replicate", "--from", A, "--to", B];
    for (const command of [replicate, ["keys", "stop", arns[0]]]) {
      const { code, stderr } = await fleet.cli(command, {
        KEYFLEET_TOKEN: fleet.secret("shared/viewer-token"),
      });
      expect([code, stderr]).toEqual([1, "keyfleet: This token is read-only.\n"]);
    }
    const { code, stdout } = await fleet.cli(replicate);
    expect([code, stdout]).toEqual([0, expect.stringContaining(`to ${KEYS} keys of ${A}`)]);
    expect(stdout).toContain(`resource policy and tags will not hold in ${B}`);

    const listed = await fleet.json("keys", "list", "--region", B);
    expect(listed.map(({ arn }) => arn)).toEqual(arns.map((arn) => arnIn(B, arn)).sort());
    const head = spawn(KEYFLEET[0], [KEYFLEET[1], "keys", "list", "--csv", "--config", fleet.path]);
    head.stdout.destroy();
    expect(await Promise.all([text(head.stderr), once(head, "close")])).toEqual(["", [0, null]]);

    const encrypt = () => inB("EncryptData", { KeyIdentifier: arnIn(B, arns[0]), ...ENCRYPT });
    await encrypt();
    await replicator.stop();
    expect(await fleet.json("keys", "stop", arns[0])).toMatchObject({ stopped: [A, B] });
    await expect(encrypt()).rejects.toThrow("its usage is stopped");
    const trail = await fleet.json(
      "audit",
      "--region",
      A,
      "--key",
      arns[0],
      "--principal",
      "admin",
    );
    const names = trail.map(({ event }) => event.eventName);
    expect(names).toEqual(expect.arrayContaining(["ReplicateKey", "SignStop"]));

    await Promise.all(ofB.map((service) => service.stop("SIGKILL")));
    const partly = await fleet.cli(["keys", "stop", arns[1]]);
    expect([partly.code, partly.stdout]).toEqual([
      1,
      expect.stringContaining(`still work in ${B}`),
    ]);
  });
});
