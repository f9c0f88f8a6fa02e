/** Real processes, released ones among them, on databases that are not as `dev` makes them. */
import { join } from "node:path";
import { type LocalPostgres, startLocalPostgres } from "@keyfleet/local-servers";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { CHROMIUM, launchBrowser } from "../support/browser.ts";
import { buildReleased, hasReleasedCommit } from "../support/builds.ts";
import { initDeployment, startProcess } from "../support/deployment.ts";
import { DATA_KEY, eventually, keyfleet, removeFolder, scratchFolder } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";
import { query } from "../support/postgres.ts";
import {
  PGBOUNCER,
  POSTGRES_TOOLS,
  runManualScript,
  startPgBouncer,
} from "../support/postgres-tools.ts";
import { describeIfPresent } from "../support/prerequisites.ts";
import { runOrThrow } from "../support/processes.ts";

const A = "us-east-1";
const LIMIT = { timeout: 240_000 };
const BLOCK = { PlainText: "00".repeat(16), EncryptionAttributes: { Symmetric: { Mode: "ECB" } } };
const KEK = { ...DATA_KEY, KeyUsage: "TR31_K1_KEY_BLOCK_PROTECTION_KEY" };
const NEEDS = "a Postgres with pg_dump, PgBouncer, Chromium and the released commit";

it("init refuses a password that would name another host, and does not repeat it", async () => {
  const dir = join(scratchFolder(), "fleet");
  onTestFinished(() => removeFolder(join(dir, "..")));
  for (const password of ["hunter@2", "12/hunter", "12#hunter"]) {
    const url = `postgres://u:${password}@127.0.0.1/keys-{region}`;
    const { code, stderr } = await keyfleet(["init", "--dir", dir, "--postgres", url]);
    expect([code, stderr]).toEqual([2, expect.stringContaining("%40 %2F %23")]);
    expect(stderr).not.toContain("hunter");
  }
});

const present = POSTGRES_TOOLS && PGBOUNCER && CHROMIUM && hasReleasedCommit();
describeIfPresent(present, NEEDS, "a region", () => {
  describeWithKafka("whose role is no superuser", (kafka) => {
    let folder: string;
    let server: LocalPostgres;
    let released: string[];
    let count = 0;
    const administer = (statement: string) => query(server.url("postgres"), statement);

    beforeAll(async () => {
      folder = scratchFolder();
      server = await startLocalPostgres({ dataDir: join(folder, "db"), binaries: POSTGRES_TOOLS });
      await administer("create role app login password 'secret'");
      released = await buildReleased();
    }, 600_000);
    afterAll(async () => {
      await server?.kill();
      removeFolder(folder);
    });

    /** `reach` turns the database's URL into the one that the region gets. */
    async function deploy({ clauses = "", reach = (url: string): unknown => url } = {}) {
      const postgres = `postgres://app:secret@127.0.0.1:${server.port}/fleet${++count}`;
      const fleet = await initDeployment({ regions: [A], postgres, brokers: kafka.brokers });
      onTestFinished(fleet.stop);
      const name = `"fleet${count}-${A}"`;
      await administer(`create database ${name} owner app ${clauses}`);
      const url = await reach(fleet.databaseUrl(A));
      fleet.file(fleet.regionOf(A).postgres.url.file, url);
      await fleet.edit((config) => {
        config.settings.heartbeat = "400ms";
      });
      const call = fleet.caller(A);
      async function startReleased(role: string) {
        const { host } = new URL(fleet.regionOf(A).endpoints[0]);
        const listen = role === "serve" ? ["--listen", host] : [];
        const args = [role, "--config", fleet.path, "--region", A, ...listen];
        const started = await startProcess(args, { command: released });
        onTestFinished(() => started.stop("SIGKILL"));
        return started;
      }
      async function start(...processes) {
        const started = await Promise.all(processes);
        await fleet.converged();
        return started;
      }
      return {
        ...{ ...fleet, url, call, startReleased },
        start: () => start(fleet.serve(A), fleet.replicate(A)),
        startAllReleased: () => start(startReleased("serve"), startReleased("replicate")),
        createKey: async (more = {}) =>
          (await call("CreateKey", { KeyAttributes: DATA_KEY, Exportable: true, ...more })).Key
            .KeyArn,
        use: async (arn) =>
          (await call("EncryptData", { KeyIdentifier: arn, ...BLOCK })).CipherText,
      };
    }

    it("is put right when the first release has its tables in public", LIMIT, async () => {
      const fleet = await deploy({ reach: (url) => `${url}?options=-c%20statement_timeout%3D30s` });
      const [oldService, oldReplicator] = await fleet.startAllReleased();
      const arns = [await fleet.createKey()];
      const ciphertext = await fleet.use(arns[0]);
      const tablesIn = (schema) =>
        query(fleet.url, "select from pg_tables where schemaname = $1", [schema]);
      expect(await tablesIn("public")).toHaveLength(7);

      // No write of the released key service fails while its tables move.
      let moving = true;
      const moved = fleet.replicate(A).finally(() => {
        moving = false;
      });
      while (moving) arns.push(await fleet.createKey());
      const replicator = await moved;
      expect(JSON.stringify(replicator.lines)).toContain("moved from the schema public");
      expect([(await tablesIn("public")).length, (await tablesIn("keyfleet")).length]).toEqual([
        0, 8,
      ]);
      arns.push(await fleet.createKey());
      await fleet.converged();

      await Promise.all([oldService.stop(), oldReplicator.stop()]);
      const service = await fleet.serve(A);
      expect(await fleet.use(arns[0])).toBe(ciphertext);
      await runManualScript("backup.sh", fleet.url, folder);
      const restore = [
        join(POSTGRES_TOOLS, "pg_restore"),
        ["--file=-", join(folder, "region.dump")],
      ];
      const dump = await runOrThrow(...restore);
      expect(arns.filter((arn) => !dump.includes(`\n${arn.slice(-16)}\t`))).toEqual([]);
      expect(await fleet.json("rebuild", A)).toMatchObject({ keys: arns.length, missing: [] });
      await Promise.all([service.stop(), replicator.stop()]);
      await runManualScript("restore.sh", fleet.url, folder);

      // A rollback, with the same URL.
      await fleet.startAllReleased();
      expect(await fleet.use(arns[0])).toBe(ciphertext);
      expect(await tablesIn("public")).toEqual([]);
    });

    it("keeps a released fleet on LATIN1, and takes any tag there", LIMIT, async () => {
      const fleet = await deploy({ clauses: "template template0 encoding LATIN1" });
      const [oldService] = await fleet.startAllReleased();
      const Tags = [{ Key: "old", Value: "café" }];
      const arn = await fleet.createKey({ Tags });
      await oldService.stop();

      const service = await fleet.serve(A);
      Tags.push({ Key: "team", Value: "支付" });
      await fleet.call("TagResource", { ResourceArn: arn, Tags });
      const tags = async () => (await fleet.call("ListTagsForResource", { ResourceArn: arn })).Tags;
      expect(await tags()).toEqual(Tags);
      const WrappingKeyIdentifier = await fleet.createKey({ KeyAttributes: KEK });
      const KeyMaterial = { Tr31KeyBlock: { WrappingKeyIdentifier } };
      await fleet.call("ExportKey", { ExportKeyIdentifier: arn, KeyMaterial });
      expect(JSON.stringify(await fleet.json("audit", "--event", "TagResource"))).toContain("支付");
      // From what the released replicator has published.
      expect(await fleet.json("rebuild", A)).toMatchObject({ refilled: 0, missing: [] });

      await service.stop();
      await fleet.startReleased("serve");
      expect(await eventually(tags)).toEqual(Tags);
      await fleet.json("audit", "verify");
    });

    it("runs behind PgBouncer, and says when it is read-only or emptied", LIMIT, async () => {
      const fleet = await deploy({ reach: (url) => startPgBouncer(url, { pool_mode: "session" }) });
      const [service] = await fleet.start();
      const arn = await fleet.createKey();
      const ciphertext = await fleet.use(arn);
      const readyz = async () => {
        const answer = await fetch(`${service.monitor}/readyz`);
        return { status: answer.status, ...(await answer.json()) };
      };
      const takesWrites = async (what = "region") => {
        const text = await (await fetch(`${service.monitor}/metrics`)).text();
        return new RegExp(`^keyfleet_${what}_takes_writes\\S+ (\\d)`, "m").exec(text)[1];
      };
      const setReadOnly = async (value: string) => {
        await administer(`alter system set default_transaction_read_only = ${value}`);
        await administer("select pg_reload_conf()");
      };
      const ready = { status: 200, ready: true, cryptography: true };
      await eventually(async () => expect(await readyz()).toEqual({ ...ready, writes: true }));
      expect(await takesWrites()).toBe("1");

      await setReadOnly("on");
      const cause = /default_transaction_read_only/;
      const reason = expect.stringMatching(cause);
      await eventually(async () =>
        expect(await readyz()).toEqual({ ...ready, writes: false, reason }),
      );
      await expect(fleet.createKey()).rejects.toThrow(cause);
      expect(await fleet.use(arn)).toBe(ciphertext);
      expect(await takesWrites()).toBe("0");
      expect(await takesWrites("database")).toBe("0");
      const { stdout } = await fleet.cli(["status"]);
      expect(stdout).toMatch(/no writes.*Not converged.*default_transaction_read_only/s);

      const browser = await launchBrowser();
      onTestFinished(() => browser.close());
      const page = await browser.newPage();
      await page.goto(`${service.endpoint}/#token=${fleet.secret("shared/viewer-token")}`);
      await eventually(async () => {
        expect(await page.textContent("body")).toMatch(
          /Takes no writes.*default_transaction_read_only/s,
        );
      });
      await browser.close();

      await setReadOnly("off");
      await fleet.converged();
      await fleet.createKey();
      expect(await takesWrites()).toBe("1");

      await query(fleet.url, `delete from keyfleet.keys where key_id = '${arn.split("/")[1]}'`);
      await eventually(async () => {
        const { stdout } = await fleet.cli(["status"]);
        expect(stdout).toMatch(/lost rows.*Not converged.*keys has \d+ of its.*keyfleet rebuild/s);
      });
      expect((await fleet.json("readiness", "--lose", A)).counts["lacks-rows"]).toBe(1);
      await fleet.json("rebuild", A);
      await fleet.converged();
      expect(await fleet.use(arn)).toBe(ciphertext);

      await eventually(() => query(fleet.url, "drop schema keyfleet cascade"));
      const first = await eventually(async () => {
        const answer = await readyz();
        expect(answer.writes).not.toBeNull();
        return answer;
      });
      expect(first).toEqual({
        status: 503,
        ready: false,
        reason: expect.stringMatching(/emptied/),
      });
      expect(await takesWrites()).toBe("0");
      await fleet.json("rebuild", A);
      await eventually(async () => expect((await readyz()).status).toBe(200));
      expect(await fleet.use(arn)).toBe(ciphertext);
    });
  });
});
