/** What a server, a role, a URL or a pooler can impose on the store. No role here is a superuser. */
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { asciiJson, keyTags, serviceEvent, setPolicy, setRelayError } from "@keyfleet/domain";
import { type LocalPostgres, startLocalPostgres } from "@keyfleet/local-servers";
import { PostgresStore, StoreEmptied } from "@keyfleet/store";
import pg from "pg";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { A, ACCOUNT, newKey, plainSigner } from "../../packages/domain/src/testing/sample-key.ts";
import { createLoopbackCertificate } from "../support/certificate.ts";
import { eventually, removeFolder, scratchFolder } from "../support/fleet.ts";
import { createTestDatabase, query } from "../support/postgres.ts";
import { PGBOUNCER, POSTGRES_15, startPgBouncer } from "../support/postgres-tools.ts";
import { describeIfPresent } from "../support/prerequisites.ts";

const KEY_ID = "a".repeat(16);
const signer = plainSigner(A);
const addKey = (store, keyId = KEY_ID) =>
  store.transact((work) => work.changeKey(newKey(keyId), signer, 1));

async function open(connectionString: string, options = {}) {
  const warnings: string[] = [];
  const onWarning = (message) => warnings.push(message);
  const store = await PostgresStore.open({ region: A, connectionString, onWarning, ...options });
  onTestFinished(() => store.close());
  return Object.assign(store, { warnings });
}

/** Each kind of statement that a region makes. */
async function exercise(url: string, options = {}) {
  const [store, other] = [await open(url, options), await open(url, options)];
  const heard = [];
  other.watch(({ keys }) => heard.push(...keys));
  await other.sync();
  await addKey(store);
  await eventually(() => expect(heard).toEqual([KEY_ID]));
  expect(await other.keys({ limit: 9 })).toHaveLength(1);
  expect(Math.abs((await other.view()).now - Date.now())).toBeLessThan(30_000);
  await store.markPublished(1);
  const rebuild = await store.beginRebuild();
  await addKey(rebuild.store, "b".repeat(16));
  await rebuild.finish(async () => {});
  await rebuild.end();
  expect(await other.key("b".repeat(16))).toBeDefined();
  expect(await other.health()).toEqual({});
  return store;
}

describe("Postgres 18", () => serverTests(18, undefined));
describeIfPresent(POSTGRES_15, "Postgres 15", "Postgres 15", () => serverTests(15, POSTGRES_15));

function serverTests(major: number, binaries: string | undefined) {
  let folder: string;
  let server: LocalPostgres;
  let authority: string;
  let count = 0;
  const administer = (statement: string) => query(server.url("postgres"), statement);

  beforeAll(async () => {
    folder = scratchFolder();
    const { cert, key } = await createLoopbackCertificate();
    authority = join(folder, "ca.crt");
    writeFileSync(authority, cert);
    const files = { "server.crt": cert, "server.key": key };
    server = await startLocalPostgres({ dataDir: join(folder, "server"), binaries, files });
    await reconfigure("ssl", "on");
    expect((await administer("show server_version"))[0].server_version).toMatch(`${major}.`);
  });
  afterAll(async () => {
    await server?.kill();
    removeFolder(folder);
  });

  async function reconfigure(name: string, value: string) {
    await administer(`alter system set ${name} = ${value}`);
    await administer("select pg_reload_conf()");
    await eventually(async () =>
      expect(await administer(`show ${name}`)).toEqual([{ [name]: value }]),
    );
  }
  async function reconfigureForTest(name: string, value: string) {
    const [{ [name]: old }] = await administer(`show ${name}`);
    onTestFinished(() => reconfigure(name, old));
    await reconfigure(name, value);
  }

  /** A role and a database of one name. `asAdmin` runs a statement there as the superuser. */
  async function newDatabase({ owned = true, clauses = "" } = {}) {
    const name = `app${++count}`;
    await administer(`create role ${name} login password 'secret'`);
    await administer(`create database ${name} ${owned ? `owner ${name}` : ""} ${clauses}`);
    const url = `postgres://${name}:secret@127.0.0.1:${server.port}/${name}`;
    return { name, url, asAdmin: (statement) => query(server.url(name), statement) };
  }

  const HOSTILE = {
    search_path: "public",
    synchronous_commit: "off",
    default_transaction_isolation: "serializable",
    statement_timeout: "200ms",
    lock_timeout: "1ms",
    idle_session_timeout: "3s",
    idle_in_transaction_session_timeout: "1ms",
    ...(major >= 17 && { transaction_timeout: "2s" }),
    DateStyle: "German",
    TimeZone: "Pacific/Chatham",
    bytea_output: "escape",
    client_encoding: "LATIN1",
    extra_float_digits: "-15",
    standard_conforming_strings: "off",
  };
  const startupOptions = Object.entries(HOSTILE)
    .map(([name, value]) => `-c ${name}=${value}`)
    .join(" ");

  it.each(["the role", "the URL", "PGOPTIONS"])("overrides the settings of %s", async (source) => {
    const { name, url, asAdmin } = await newDatabase();
    const suffix = source === "the URL" ? `?options=${encodeURIComponent(startupOptions)}` : "";
    for (const [setting, value] of source === "the role" ? Object.entries(HOSTILE) : []) {
      await administer(`alter role ${name} set ${setting} = '${value}'`);
    }
    if (source === "PGOPTIONS") vi.stubEnv("PGOPTIONS", startupOptions);
    const store = await exercise(url + suffix).finally(() => vi.unstubAllEnvs());
    await asAdmin(`alter table keyfleet.keys add check (key_id <> 'c' or (
      current_setting('synchronous_commit'), current_setting('idle_session_timeout'),
      current_setting('statement_timeout'), current_setting('client_encoding'),
      coalesce(current_setting('transaction_timeout', true), '0')) = ('on', '0', '15s', 'UTF8', '0'))`);
    await addKey(store, "c");
    expect(await asAdmin("select from pg_tables where schemaname = 'public'")).toEqual([]);
  });

  it("keeps a stronger synchronous_commit", async () => {
    const { name, url, asAdmin } = await newDatabase();
    await administer(`alter role ${name} set synchronous_commit = remote_apply`);
    const store = await open(url);
    const check = "check (current_setting('synchronous_commit') = 'remote_apply')";
    await asAdmin(`alter table keyfleet.keys add ${check}`);
    expect((await addKey(store)).key.facts.keyId).toBe(KEY_ID);
  });

  it.each([
    "encoding LATIN1",
    "encoding WIN1251",
    "encoding EUC_JP",
    "encoding SQL_ASCII",
    "locale_provider icu icu_locale 'tr-TR'",
  ])("stores, finds and orders any text under %s", async (clause) => {
    const store = await open((await newDatabase({ clauses: `template template0 ${clause}` })).url);
    const text = "支付 café 😀";
    const record = { kind: keyTags.kind, accountId: ACCOUNT, name: "a", sequence: 1, keyId: "a" };
    const event = { record: { ...record, value: [{ Key: "team", Value: text }] } };
    const sealer = { sealAudit: () => "", auditSealHolds: () => true };
    for (const keyId of ["a", "Z", "I"]) await addKey(store, keyId);
    await store.transact(async (work) => {
      await work.applyRecordEvent({ event, text: `\n${asciiJson(event)}` });
      work.audit([serviceEvent("Test", 1, { text })], sealer);
      work.remember({ id: "call", at: 1, outcome: text });
      work.quarantine({ topic: A, offset: 1, sha256: "", bytes: 1, reason: `${text}\0`, at: 1 });
      work.update(setRelayError(text));
    });
    const found = async (search?: string) =>
      (await store.keys({ limit: 9, search })).map(({ key }) => key.facts.keyId).join("");
    const searches = [undefined, "付 CAFÉ", "😀", "付支", "652f"];
    expect(await Promise.all(searches.map(found))).toEqual(["IZa", "a", "a", "", ""]);
    expect((await store.record(record)).value).toEqual(event.record.value);
    expect(await store.key(text)).toBeUndefined();
    const [audited] = await store.auditRecords({ after: 0, through: 1, limit: 1 });
    expect(JSON.parse(audited.text).serviceEventDetails).toEqual({ text });
    expect((await store.transact((work) => work.invocation("call"))).outcome).toBe(text);
    expect((await store.view()).state.relayError).toBe(text);
  });

  it("needs only a schema of its own, and says what else it lacks", async () => {
    const { name, url, asAdmin } = await newDatabase({ owned: false });
    await expect(open(`${url}x`)).rejects.toThrow(/does not exist.*cannot create it.*permission/);
    await expect(open(url)).rejects.toThrow(/permission denied.*must own the schema keyfleet/);
    await asAdmin(`create schema keyfleet authorization ${name}`);
    const store = await open(url);
    await addKey(store);
    await expect(store.beginRebuild()).rejects.toThrow("needs CREATE on the database");
  });

  it.each([
    ["revoke insert on keyfleet.audit from ROLE", "refusesWrites", /lacks INSERT on audit/],
    [
      "alter table keyfleet.keys enable row level security, force row level security",
      "refusesWrites",
      /Row security .* keys/,
    ],
    ["alter table keyfleet.keys set unlogged", "mayLoseWrites", /unlogged tables: keys/],
  ])("reports, and does not start after: %s", async (statement, member, words) => {
    const { name, url, asAdmin } = await newDatabase();
    const store = await open(url);
    await addKey(store);
    await asAdmin(statement.replace("ROLE", name));
    expect((await store.health())[member]).toMatch(words);
    await expect(open(url)).rejects.toThrow(words);
    // Never "no such key".
    expect(await store.key(KEY_ID).catch((error) => error)).toBeDefined();
  });

  it("opens a read-only database, and writes again once it may", async () => {
    const { name, url } = await newDatabase();
    await addKey(await open(url));
    await administer(`alter database ${name} set default_transaction_read_only = on`);
    const store = await open(url);
    expect(await store.key(KEY_ID)).toBeDefined();
    expect((await store.health()).refusesWrites).toContain("default_transaction_read_only");
    await administer(`alter database ${name} reset default_transaction_read_only`);
    await addKey(store, "b");
    expect(await store.health()).toEqual({});
  });

  it("reports a failure that only a write meets, until one succeeds", async () => {
    const { url, asAdmin } = await newDatabase();
    const store = await open(url);
    await asAdmin(`create function fail() returns trigger language plpgsql
      as $$ begin raise disk_full; end $$;
      create trigger fail before insert on keyfleet.keys execute function fail()`);
    await expect(addKey(store)).rejects.toThrow("disk is full");
    expect((await store.health()).refusesWrites).toBe("Its disk is full.");
    await asAdmin("drop function fail cascade");
    await addKey(store);
    expect(await store.health()).toEqual({});
  });

  it.each(["truncate keyfleet.keys", "drop table keyfleet.audit"])(
    "notices: %s",
    async (statement) => {
      const { url, asAdmin } = await newDatabase();
      const store = await open(url);
      await addKey(store);
      await asAdmin(statement);
      await expect(store.health()).rejects.toBeInstanceOf(StoreEmptied);
    },
  );

  it("counts the rows that have gone, and takes a table without any for emptied", async () => {
    const { url, asAdmin } = await newDatabase();
    const store = await open(url);
    for (const keyId of ["a", "b", "c"]) {
      await addKey(store, keyId);
      await store.transact((work) => work.changeRecord(setPolicy(ACCOUNT, keyId, "{}"), signer, 1));
    }
    await store.transact((work) => work.changeRecord(setPolicy(ACCOUNT, "c", null), signer, 2));
    expect(await store.health()).toEqual({});
    await asAdmin("delete from keyfleet.keys where key_id = 'a'");
    await asAdmin("delete from keyfleet.records where key_id = 'b'");
    const lacksRows = "The table keys has 2 of its 3 rows. The table records has 1 of its 2 rows.";
    await eventually(async () => expect(await store.health()).toEqual({ lacksRows }));
    await asAdmin("truncate keyfleet.records");
    await expect(store.health()).rejects.toBeInstanceOf(StoreEmptied);
  });

  it("names a synchronous standby that is away", async () => {
    const store = await open((await newDatabase()).url);
    await administer("alter system set synchronous_standby_names = ghost");
    await administer("select pg_reload_conf()");
    try {
      let count = 0;
      await eventually(async () => {
        addKey(store, `key${count++}`).catch(() => {});
        expect((await store.health()).refusesWrites).toContain("synchronous_standby_names");
      });
    } finally {
      await administer("alter system reset synchronous_standby_names");
      await administer("select pg_reload_conf()");
    }
    await addKey(store);
    expect(await store.health()).toEqual({});
  });

  it("remembers that a pooler has lost a session, though the next write succeeds", async () => {
    const { url, asAdmin } = await newDatabase();
    const store = await open(url);
    await asAdmin(`create function fail() returns trigger language plpgsql
      as $$ begin raise invalid_sql_statement_name; end $$;
      create trigger fail before insert on keyfleet.keys execute function fail()`);
    await expect(addKey(store)).rejects.toThrow("transaction mode");
    await asAdmin("drop function fail cascade");
    await addKey(store);
    expect((await store.health()).refusesWrites).toContain("transaction mode");
  });

  it("sets up no database without fsync, and warns of one that is in use", async () => {
    const [used, fresh] = [await newDatabase(), await newDatabase()];
    await open(used.url);
    await reconfigureForTest("fsync", "off");
    await expect(open(fresh.url)).rejects.toThrow(/fsync is off.*allowFsyncOff/);
    expect(await (await open(fresh.url, { allowFsyncOff: true })).health()).toEqual({});
    const store = await open(used.url);
    expect(store.warnings).toEqual([expect.stringContaining("fsync is off")]);
    expect((await store.health()).mayLoseWrites).toContain("fsync is off");
  });

  it("names a connection limit", async () => {
    const { name, url } = await newDatabase();
    await administer(`alter role ${name} connection limit 0`);
    await expect(open(url)).rejects.toThrow(/too many connections.*maxConnections/);
    await administer(`alter role ${name} connection limit 5`);
    expect((await open(url)).warnings).toEqual([expect.stringContaining("role 5 connections")]);
  });

  it("checks the certificate under sslmode=require and prefer, and says so", async () => {
    const { name, url } = await newDatabase();
    for (const mode of ["require", "prefer", "verify-ca"]) {
      const words = new RegExp(`self-signed.*sslmode=${mode} means verify-full.*sslrootcert`);
      await expect(open(`${url}?sslmode=${mode}`)).rejects.toThrow(words);
    }
    await expect(open(`${url}?sslrootcert=system`)).rejects.toThrow("self-signed");
    for (const parameters of [`sslmode=require&sslrootcert=${authority}`, "sslmode=no-verify"]) {
      await (await open(`${url}?${parameters}`)).view();
    }
    const inUse = `select distinct ssl from pg_stat_ssl join pg_stat_activity using (pid)
      where datname = '${name}' and backend_type = 'client backend'`;
    expect(await administer(inUse)).toEqual([{ ssl: true }]);
    const ignoring = await open(`${url}?channel_binding=require`);
    expect(ignoring.warnings).toEqual([expect.stringContaining("channel_binding has no effect")]);
    await reconfigureForTest("ssl", "off");
    await expect(open(`${url}?sslmode=prefer`)).rejects.toThrow(/never falls back/);
  });

  it("creates and uses a database through a Unix socket", async () => {
    const { name } = await newDatabase();
    await administer(`alter role ${name} createdb`);
    const relay = createServer((near) => {
      const far = connect(server.port, "127.0.0.1");
      for (const socket of [near, far]) socket.on("error", () => {});
      near.pipe(far).pipe(near);
    });
    await once(relay.listen(join(folder, ".s.PGSQL.5432")), "listening");
    onTestFinished(() => void relay.close());
    await exercise(`postgres://${name}:secret@/${name}-new?host=${folder}&port=5432`);
  });

  it("does not start on a standby", async () => {
    const dataDir = join(folder, "standby");
    const first = await startLocalPostgres({ dataDir, binaries });
    await first.stop();
    // It counts as started only once it is promoted.
    const files = { "standby.signal": "" };
    const starting = startLocalPostgres({ dataDir, binaries, port: first.port, files });
    const url = first.url("postgres");
    await eventually(() => query(url, "select"));
    const refusal = await open(url).catch((error) => error);
    await query(url, "select pg_promote()");
    await (await starting).kill();
    expect(refusal.message).toContain("it is a standby");
  });

  describeIfPresent(PGBOUNCER, "PgBouncer", "behind PgBouncer", () => {
    it("works in session mode", async () => {
      const { url } = await newDatabase();
      const pooled = await startPgBouncer(url, { pool_mode: "session" });
      await exercise(pooled);
      await expect(open(`${pooled}?options=-c%20jit%3Doff`)).rejects.toThrow("out of the URL");
    });

    it.each([
      { pool_mode: "transaction" },
      { pool_mode: "transaction", server_round_robin: 1 },
      { pool_mode: "statement" },
    ])("refuses %o, and leaves the pool as it was", async (settings) => {
      const { url, asAdmin } = await newDatabase();
      const pooled = await startPgBouncer(url, settings);
      await Promise.all([1, 2].map(() => query(pooled, "select pg_sleep(0.2)")));
      for (let start = 0; start < 5; start++) {
        await expect(open(pooled)).rejects.toThrow(/transaction or statement mode.*pool_mode/);
      }
      expect(await query(pooled, "show search_path")).toEqual([{ search_path: '"$user", public' }]);
      expect(await asAdmin("select from pg_namespace where nspname = 'keyfleet'")).toEqual([]);
    });
  });

  describe("with tables outside its schema", () => {
    const TABLES = "region_state keys records journal invocations quarantine audit".split(" ");
    async function strayDatabase(schema: string) {
      const database = await newDatabase();
      const store = await open(database.url);
      await addKey(store);
      const { id } = (await store.view()).database;
      await store.close();
      const moves = TABLES.map((table) => `alter table keyfleet.${table} set schema ${schema}`);
      await query(database.url, `create schema if not exists ${schema}; ${moves.join("; ")}`);
      return { ...database, id };
    }

    it.each([
      ["public", "select"],
      ['"Pay Ments"', "select"],
      ["public", "drop schema keyfleet cascade"],
    ])("moves them from %s after %s, though many start at once", async (schema, statement) => {
      const { url, id, asAdmin } = await strayDatabase(schema);
      await asAdmin(statement);
      await expect(open(url, { region: "eu-west-1" })).rejects.toThrow(`belongs to ${A}`);
      const stores = await Promise.all([1, 2, 3].map(() => open(url)));
      expect(stores.flatMap(({ warnings }) => warnings)).toEqual([expect.stringMatching(/moved/)]);
      expect(await stores[0].key(KEY_ID)).toBeDefined();
      expect((await stores[0].view()).database.id).toBe(id);
      const places =
        "select relnamespace::regnamespace::text as name from pg_class where relname = 'keys'";
      expect(await asAdmin(places)).toEqual([{ name: "keyfleet" }]);
    });

    it("does not choose between two sets", async () => {
      const { url } = await newDatabase();
      await open(url);
      const copies = TABLES.map((table) => `create table public.${table} (like keyfleet.${table})`);
      await query(url, copies.join("; "));
      await expect(open(`${url}?options=-c%20jit%3Doff`)).rejects.toThrow(/keyfleet and public/);
      expect((await open(url)).warnings).toEqual([expect.stringMatching(/public are not used/)]);
    });

    it("starts over from a dump that had none of them", async () => {
      const { url, asAdmin } = await strayDatabase("elsewhere");
      await asAdmin("drop schema elsewhere cascade");
      const store = await open(url);
      expect(store.warnings).toEqual([expect.stringContaining("lost all its tables")]);
      expect((await store.view()).recoveryState).toBe("replaced");
    });
  });
}

it("loses no acknowledged write to a crash under synchronous_commit=off", async () => {
  const dataDir = scratchFolder();
  const settings = { synchronous_commit: "off", wal_writer_delay: "10s" };
  let server = await startLocalPostgres({ dataDir, settings });
  onTestFinished(async () => {
    await server.kill();
    removeFolder(dataDir);
  });
  const store = await open(server.url("keys"));
  for (const keyId of "abcdefghij") await addKey(store, keyId);
  await server.kill();
  server = await startLocalPostgres({ dataDir });
  expect(await query(server.url("keys"), "select from keyfleet.keys")).toHaveLength(10);
});

it("leaves no backend behind while a table is locked", async () => {
  const url = await createTestDatabase();
  const store = await open(url);
  const locker = new pg.Client(url);
  await locker.connect();
  onTestFinished(() => locker.end());
  await locker.query("begin; lock keyfleet.region_state");
  expect((await store.health()).refusesWrites).toContain("holds a lock");
  const write = addKey(store).catch((error) => error);
  for (let round = 0; round < 3; round++) {
    await expect(store.sync()).rejects.toThrow("holds a lock");
  }
  expect((await write).message).toContain("holds a lock");
  const waiting = `select from pg_stat_activity
    where datname = current_database() and wait_event_type = 'Lock'`;
  await eventually(async () => expect(await query(url, waiting)).toEqual([]));
  await locker.query("rollback");
  await addKey(store);
  expect(await store.health()).toEqual({});
});
