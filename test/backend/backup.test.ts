/** The backup and restore of docs/operations.md, with Postgres's own tools and a server to match. */
import { basename, join } from "node:path";
import { startLocalPostgres } from "@keyfleet/local-servers";
import { afterAll, expect, it } from "vitest";
import { initDeployment } from "../support/deployment.ts";
import { arnIn, DATA_KEY, eventually, removeFolder, scratchFolder } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";
import { POSTGRES_TOOLS as binaries, runManualScript } from "../support/postgres-tools.ts";
import { describeIfPresent } from "../support/prerequisites.ts";

const [A, B] = ["us-east-1", "us-west-2"];

describeIfPresent(binaries, "a Postgres with pg_dump", "a backup", () => {
  describeWithKafka("by pg_dump", (kafka) => {
    const folder = scratchFolder();
    const stops = [() => removeFolder(folder)];
    afterAll(async () => {
      for (const stop of stops.reverse()) await stop();
    });

    it("restores a region, also from before a rotation", { timeout: 300_000 }, async () => {
      const server = await startLocalPostgres({ dataDir: join(folder, "postgres"), binaries });
      stops.push(server.stop);
      const postgres = server.url("fleet");
      const fleet = await initDeployment({ regions: [A, B], postgres, brokers: kafka.brokers });
      stops.push(fleet.stop);
      const start = (region) => Promise.all([fleet.serve(region), fleet.replicate(region)]);
      const [processes] = await Promise.all([A, B].map(start));
      await fleet.converged();

      const runScript = (name) => runManualScript(name, fleet.databaseUrl(A), folder);
      const call = fleet.caller(A, { maxAttempts: 3 });
      const input = { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions: [B] };
      const before = (await call("CreateKey", input)).Key;
      await runScript("backup.sh");
      const after = (await call("CreateKey", input)).Key;
      await call("StopKeyUsage", { KeyIdentifier: before.KeyArn });

      await Promise.all(processes.map((each) => each.stop()));
      await runScript("restore.sh");
      const service = await fleet.serve(A);
      const get = ({ KeyArn }) => call("GetKey", { KeyIdentifier: KeyArn });
      await expect(get(before)).rejects.toMatchObject({ name: "ServiceUnavailableException" });
      const replicator = await fleet.replicate(A);
      await fleet.converged();

      expect((await get(before)).Key.Enabled).toBe(false);
      expect((await get(after)).Key.KeyCheckValue).toBe(after.KeyCheckValue);
      await call("StartKeyUsage", { KeyIdentifier: before.KeyArn });
      const replica = await fleet.caller(B)("GetKey", { KeyIdentifier: arnIn(B, before.KeyArn) });
      expect(replica.Key.Enabled).toBe(true);
      await fleet.json("audit", "verify");
      expect(await fleet.json("audit", "--region", A, "--event", "CreateKey")).toHaveLength(1);

      // The same backup, once the root key has been rotated and the old identity has gone.
      const [oldRootKey] = fleet.regionOf(A).rootKeys;
      const rotate = (step) => eventually(() => fleet.json("rotate", step, A), 90_000);
      for (const step of ["prepare", "activate", "finish"]) await rotate(step);
      await Promise.all([service.stop(), replicator.stop()]);
      await fleet.edit(({ regions }) => regions[0].identities.shift());
      await runScript("restore.sh");
      const wayOut = `put the old root key (${basename(oldRootKey.file)}) first in rootKeys`;
      await expect(fleet.serve(A)).rejects.toThrow(wayOut);

      await fleet.edit(({ regions }) => regions[0].rootKeys.unshift(oldRootKey));
      const withBoth = await start(A);
      await fleet.converged();
      await rotate("finish");
      await Promise.all(withBoth.map((each) => each.stop()));
      expect(fleet.regionOf(A).rootKeys).not.toContainEqual(oldRootKey);
      await start(A);
      await fleet.converged();
      const block = {
        PlainText: "00".repeat(16),
        EncryptionAttributes: { Symmetric: { Mode: "ECB" } },
      };
      const use = (region, { KeyArn }) =>
        fleet.caller(region)("EncryptData", { KeyIdentifier: arnIn(region, KeyArn), ...block });
      for (const key of [before, after]) {
        expect((await use(A, key)).CipherText).toBe((await use(B, key)).CipherText);
      }
      await fleet.json("audit", "verify");
    });
  });
});
