/** One contract for the Postgres store and for the simulator's. */

import {
  aliases,
  createAlias,
  deleteAlias,
  destroyKey,
  scheduleDeletion,
  setAnnouncedAllAt,
} from "@keyfleet/domain";
import { afterEach, beforeEach, describe, expect, it } from "vitest";
import { createTestDatabase, query } from "../../../test/support/postgres.ts";
import { A, ACCOUNT, at, B, C, newKey, plainSigner } from "../../domain/src/testing/sample-key.ts";
import { MemoryStore, PostgresStore, type Store, StoreEmptied } from "./index.ts";

const signer = plainSigner(A);
const id = (letter: string) => letter.repeat(16);
const openPostgres = async (connectionString?: string, region = A) =>
  PostgresStore.open({
    region,
    connectionString: connectionString ?? (await createTestDatabase()),
  });

describe.each([
  ["MemoryStore", async () => new MemoryStore(A)],
  ["PostgresStore", () => openPostgres()],
])("%s", (_, open) => {
  let store: Store;
  beforeEach(async () => {
    store = await open();
  });
  afterEach(() => store.close());

  const add = (letter: string, ...rest) =>
    store.transact((work) => work.changeKey(newKey(id(letter), ...rest), signer, 1));
  const change = (letter: string, command) =>
    store.transact(async (work) => work.changeKey(command(await work.key(id(letter))), signer, 2));
  const setRecord = (record) => store.transact((work) => work.changeRecord(record, signer, 1));
  const alias = (name: string, letter = "a") =>
    setRecord(createAlias(undefined, { accountId: ACCOUNT, name, keyId: id(letter) }));
  const letters = async (filter) =>
    (await store.keys({ limit: 9, ...filter })).map(({ key }) => key.facts.keyId[0]).join("");

  it("commits the read model and the outbox together, or neither", async () => {
    const failing = store.transact(async (work) => {
      await work.changeKey(newKey(id("x")), signer, 1);
      throw new Error("refused");
    });
    const [entry] = await Promise.all([add("a"), expect(failing).rejects.toThrow("refused")]);
    expect(await store.key(id("a"))).toEqual(entry);
    expect(await store.key(id("x"))).toBeUndefined();
    const { entries, state } = await store.outbox(9);
    expect(entries).toEqual([{ id: 1, subject: id("a"), at: 1, text: entry.text }]);
    expect(state.counters.primaries).toBe(1);
  });

  it("runs writers one after another", async () => {
    const bump = (work) => {
      work.update(setAnnouncedAllAt((work.state.announcedAllAt ?? 0) + 1));
    };
    await Promise.all(Array.from({ length: 300 }, () => store.transact(bump)));
    expect((await store.view()).state.announcedAllAt).toBe(300);
  });

  it("hands out the outbox in order until it is marked as published", async () => {
    for (const letter of "cab") await add(letter);
    await store.markPublished(1);
    expect((await store.outbox(9)).entries.map(({ subject }) => subject[0])).toEqual(["a", "b"]);
    expect(await store.unpublishedWrites()).toEqual({ count: 2, oldestAt: 1 });
  });

  it("finds keys in byte order, by each filter", async () => {
    await Promise.all([add("b", [B]), add("Z", []), add("a", [C], "444455556666"), add("c", [])]);
    await change("c", (entry) => scheduleDeletion(entry, 3, at(A, 2)));
    await alias("alias/Pin_100%", "b");
    expect(await letters({})).toBe("Zabc");
    expect(await letters({ after: id("Z"), limit: 2 })).toBe("ab");
    expect(await letters({ accountId: ACCOUNT, statuses: ["CREATE_COMPLETE"] })).toBe("Zb");
    expect(await letters({ ids: [id("c"), id("x")] })).toBe("c");
    expect(await letters({ ids: [] })).toBe("");
    expect(await letters({ primary: B })).toBe("");
    expect(await letters({ awaiting: B })).toBe("b");
    expect(await letters({ unconfirmed: true })).toBe("ab");
    expect(await letters({ notChangedBetween: [2, 1e15] })).toBe("Zab");
    expect(await letters({ dueBy: 3 * 86_400_000 })).toBe("");
    expect(await letters({ dueBy: 3 * 86_400_000 + 2 })).toBe("c");
    expect(await letters({ search: "PIN_100%" })).toBe("b");
    expect(await letters({ search: "zzzz" })).toBe("Z");
    expect(await letters({ search: "%z\0" })).toBe("");
  });

  it("gives each of many lookups at once its own answer", async () => {
    await Promise.all([add("a"), add("b"), alias("alias/one", "a"), alias('alias/{"t,wo}', "b")]);
    const names = ['alias/{"t,wo}', "alias/none", "alias/one", "alias/\0", "alias/one"];
    const [records, foreign, keys] = await Promise.all([
      Promise.all(names.map((name) => store.record(aliases.at(ACCOUNT, name)))),
      store.record(aliases.at("444455556666", "alias/one")),
      Promise.all([..."bx\0a"].map((letter) => store.key(id(letter)))),
    ]);
    expect(records.map((record) => record?.keyId[0] ?? "-").join("")).toBe("b-a-a");
    expect(foreign).toBeUndefined();
    expect(keys.map((entry) => entry?.key.facts.keyId[0] ?? "-").join("")).toBe("b--a");
  });

  it("keeps a deleted record as a marker, out of listings", async () => {
    for (const name of ["alias/b", "alias/a", "alias/c"]) await alias(name);
    await setRecord(deleteAlias(ACCOUNT, "alias/b"));
    const names = async (filter) =>
      (await store.records({ limit: 9, ...filter })).map(({ name }) => name);
    expect(await names({ kind: "alias" })).toEqual(["alias/a", "alias/c"]);
    expect(await names({ after: aliases.at(ACCOUNT, "alias/a"), includeDeleted: true })).toEqual([
      "alias/b",
      "alias/c",
    ]);
    expect((await store.record(aliases.at(ACCOUNT, "alias/b"))).value).toBeNull();
  });

  it("takes a destroyed key's material out of the outbox too", async () => {
    await add("a");
    await change("a", (entry) => scheduleDeletion(entry, 3, at(A, 2)));
    await change("a", (entry) => destroyKey(entry, at(A, 3)));
    const { entries } = await store.outbox(9);
    expect(entries).toHaveLength(3);
    expect(JSON.stringify([entries, await store.key(id("a"))])).not.toContain("sealed-for");
  });

  it("tells watchers before the write is answered", async () => {
    const heard = [];
    store.watch(({ keys }) => heard.push(...keys));
    await add("a");
    expect(heard).toEqual([id("a")]);
  });

  it("scans every key, with the region's state at that instant", async () => {
    for (const letter of "cab") await add(letter);
    const seen = [];
    const { state } = await store.scanKeys(({ key }) => seen.push(key.facts.keyId[0]));
    expect([seen.sort().join(""), state.counters.primaries]).toEqual(["abc", 3]);
  });

  it("clears the chosen records from the quarantine, or all", async () => {
    const record = { topic: B, offset: 1, bytes: 1, reason: "bad", at: 1 };
    await store.transact((work) => {
      for (const sha256 of ["a", "b", "c"]) work.quarantine({ ...record, sha256 });
    });
    await store.clearQuarantine(["b"]);
    expect((await store.quarantined()).map(({ sha256 }) => sha256)).toEqual(["c", "a"]);
    await store.clearQuarantine();
    expect(await store.quarantined()).toEqual([]);
  });

  it("remembers invocations until told to forget them", async () => {
    await store.transact((work) => work.remember({ id: "call", at: 5, outcome: { a: 1 } }));
    const recall = () => store.transact((work) => work.invocation("call"));
    await store.forgetInvocations(5);
    expect(await recall()).toEqual({ id: "call", at: 5, outcome: { a: 1 } });
    await store.forgetInvocations(6);
    expect(await recall()).toBeUndefined();
  });

  it("shows a rebuilt database only once it is finished", async () => {
    await add("a");
    const abandoned = await store.beginRebuild();
    await expect(store.beginRebuild()).rejects.toThrow("under way");
    await expect(abandoned.finish(() => Promise.reject(new Error("no")))).rejects.toThrow("no");
    await abandoned.end();
    const rebuild = await store.beginRebuild();
    await rebuild.store.transact((work) => work.changeKey(newKey(id("b")), signer, 1));
    expect(await letters({})).toBe("a");
    await rebuild.finish(async () => {});
    await rebuild.end();
    expect(await letters({})).toBe("b");
  });
});

describe("writes to Postgres", () => {
  it("read what another process wrote while they waited for the lock", async () => {
    const url = await createTestDatabase();
    const stores = [await openPostgres(url), await openPostgres(url), await openPostgres(url)];
    await stores[0].transact((work) => work.changeKey(newKey(id("a")), signer, 1));
    const count = async (work) => {
      const entry = await work.key(id("a"));
      work.putKey({ ...entry, changedAt: entry.changedAt + 1 });
    };
    const before = (await stores[0].key(id("a"))).changedAt;
    await Promise.all(
      stores.map(async (store) => {
        for (let round = 0; round < 30; round++) await store.transact(count, { keys: [id("a")] });
      }),
    );
    expect((await stores[0].key(id("a"))).changedAt).toBe(before + 90);
    await Promise.all(stores.map((store) => store.close()));
  });

  it("wait for the disk, also on a connection that has trimmed the outbox", async () => {
    const connectionString = await createTestDatabase();
    const name = new URL(connectionString).pathname.slice(1);
    await query(connectionString, `alter database ${name} set synchronous_commit = on`);
    const store = await PostgresStore.open({ region: A, connectionString, maxConnections: 1 });
    await query(
      connectionString,
      "alter table keyfleet.keys add check (current_setting('synchronous_commit') = 'on')",
    );
    const add = (letter) => store.transact((work) => work.changeKey(newKey(id(letter)), signer, 1));
    await add("a");
    await Promise.all([store.markPublished(1), add("b")]);
    expect((await store.outbox(9)).entries.map(({ subject }) => subject)).toEqual([id("b")]);
    await store.close();
  });
});

it("prunes a trail that is longer than one statement takes", async () => {
  const url = await createTestDatabase();
  const store = await openPostgres(url);
  await query(url, "insert into keyfleet.audit select generate_series(1, 45000), 0, '', ''");
  await store.dropAuditRecords(44_999);
  expect(await query(url, "select sequence from keyfleet.audit")).toEqual([{ sequence: "45000" }]);
  await store.close();
});

describe("migrations", () => {
  it("run once though many processes start together", async () => {
    const url = await createTestDatabase();
    const stores = await Promise.all([1, 2, 3, 4].map(() => openPostgres(url)));
    await Promise.all(stores.map((store) => store.close()));
    expect(await query(url, "select region from keyfleet.region_state")).toEqual([{ region: A }]);
  });

  it("leave a store unavailable, not broken, until the region's row is there", async () => {
    const url = await createTestDatabase();
    const store = await openPostgres(url);
    await query(url, "delete from keyfleet.region_state");
    const reads = [store.view(), store.outbox(1), store.sync(), store.transact(() => {})];
    for (const { reason } of await Promise.allSettled(reads)) {
      expect(reason.message).toContain("The database of us-east-1 is unavailable.");
      expect(reason).toBeInstanceOf(StoreEmptied);
    }
    await (await openPostgres(url)).close();
    expect((await store.view()).state.region).toBe(A);
    await store.close();
  });

  it("refuse another region's database, and a newer schema", async () => {
    const url = await createTestDatabase();
    await (await openPostgres(url)).close();
    await expect(openPostgres(url, B)).rejects.toThrow("belongs to us-east-1");
    await query(url, "insert into keyfleet.migrations (hash, created_at) values ('later', 9e12)");
    await expect(openPostgres(url)).rejects.toThrow("Upgrade keyfleet");
  });
});
