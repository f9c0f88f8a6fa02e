/** The backup and restore of docs/operations.md, with Postgres's own tools and a server to match. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { startLocalPostgres } from "@keyfleet/store/local-postgres";
import { afterAll, expect, it } from "vitest";
import { ROOT } from "../../scripts/sources.mjs";
import { initDeployment } from "../support/deployment.ts";
import { arnIn, DATA_KEY, removeFolder, scratchFolder } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";
import { describeIfPresent } from "../support/prerequisites.ts";
import { runOrThrow } from "../support/processes.ts";

const [A, B] = ["us-east-1", "us-west-2"];
const DEBIAN = "/usr/lib/postgresql";
const binaries = [
  process.env.KEYFLEET_POSTGRES_BIN ?? "",
  ...process.env.PATH.split(delimiter),
  ...(existsSync(DEBIAN) ? readdirSync(DEBIAN).map((major) => join(DEBIAN, major, "bin")) : []),
].find((folder) => ["pg_dump", "initdb"].every((name) => existsSync(join(folder, name))));

describeIfPresent(binaries, "a Postgres with pg_dump", "a backup", () => {
  describeWithKafka("by pg_dump", (kafka) => {
    const folder = scratchFolder();
    const stops = [() => removeFolder(folder)];
    afterAll(async () => {
      for (const stop of stops.reverse()) await stop();
    });

    it("restores a region, which then learns what it did since", { timeout: 180_000 }, async () => {
      const server = await startLocalPostgres({ dataDir: join(folder, "postgres"), binaries });
      stops.push(server.stop);
      const postgres = server.url("fleet");
      const fleet = await initDeployment({ regions: [A, B], postgres, brokers: kafka.brokers });
      stops.push(fleet.stop);
      const start = (region) => Promise.all([fleet.serve(region), fleet.replicate(region)]);
      const [processes] = await Promise.all([A, B].map(start));
      await fleet.converged();

      const page = readFileSync(join(ROOT, "docs/operations.md"), "utf8");
      const env = { POSTGRES_URL: fleet.databaseUrl(A), PATH: `${binaries}:${process.env.PATH}` };
      const runScript = (name) => {
        const [, script] = new RegExp(`title="${name}"\n(.*)`).exec(page);
        return runOrThrow("sh", ["-ec", script], { cwd: folder, env });
      };
      const call = fleet.caller(A, { maxAttempts: 3 });
      const input = { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions: [B] };
      const before = (await call("CreateKey", input)).Key;
      await runScript("backup.sh");
      const after = (await call("CreateKey", input)).Key;
      await call("StopKeyUsage", { KeyIdentifier: before.KeyArn });

      await Promise.all(processes.map((each) => each.stop()));
      await runScript("restore.sh");
      await fleet.serve(A);
      const get = ({ KeyArn }) => call("GetKey", { KeyIdentifier: KeyArn });
      await expect(get(before)).rejects.toMatchObject({ name: "ServiceUnavailableException" });
      await fleet.replicate(A);
      await fleet.converged();

      expect((await get(before)).Key.Enabled).toBe(false);
      expect((await get(after)).Key.KeyCheckValue).toBe(after.KeyCheckValue);
      await call("StartKeyUsage", { KeyIdentifier: before.KeyArn });
      const replica = await fleet.caller(B)("GetKey", { KeyIdentifier: arnIn(B, before.KeyArn) });
      expect(replica.Key.Enabled).toBe(true);
      await fleet.json("audit", "verify");
      expect(await fleet.json("audit", "--region", A, "--event", "CreateKey")).toHaveLength(1);
    });
  });
});
