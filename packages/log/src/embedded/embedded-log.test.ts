import pg from "pg";
import { beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { createTestDatabase, query } from "../../../../test/support/postgres.ts";
import { buffers, logContract, texts } from "../testing/log-contract.ts";
import { EmbeddedLog } from "./embedded-log.ts";

const RETENTION_MS = 3_600_000;

describe("EmbeddedLog", () => {
  let connectionString: string;
  let now = Date.now();
  const open = (options) =>
    EmbeddedLog.open({ connectionString, retentionMs: RETENTION_MS, now: () => now, ...options });
  async function openForTest(options) {
    const log = await open(options);
    onTestFinished(() => log.close());
    return log;
  }
  beforeAll(async () => {
    connectionString = await createTestDatabase();
  });

  logContract(async () => {
    const log = await open();
    return {
      log,
      reopen: () => log.close().then(open),
      expireAll() {
        now += RETENTION_MS;
        return log.expire();
      },
    };
  });

  it("asks Postgres nothing for a reader that waits or keeps up", async () => {
    const log = await openForTest();
    await log.append("idle", buffers("a"));
    const queries = vi.spyOn(pg.Pool.prototype, "query");
    onTestFinished(() => queries.mockRestore());
    const { cursor } = await log.read("idle", { cursor: undefined, limit: 10, waitMs: 0 });
    await log.read("idle", { cursor, limit: 10, waitMs: 50 });
    const reader = log.read("idle", { cursor, limit: 10, waitMs: 60_000 });
    await log.append("idle", buffers("b"));
    expect(texts(await reader)).toEqual(["b"]);
    expect(queries.mock.calls.map(([statement]) => statement.name)).toEqual(["log_insert"]);
  });

  it("deletes expired rows by itself", async () => {
    const url = await createTestDatabase();
    const log = await openForTest({ connectionString: url, retentionMs: 200, now: Date.now });
    await log.append("a", buffers("sealed"));
    await expect
      .poll(() => query(url, "select * from log_records"), { timeout: 20_000 })
      .toEqual([]);
  });

  it("goes on after its connections are cut, and after a write that landed unseen", async () => {
    const url = await createTestDatabase();
    const log = await openForTest({ connectionString: url });
    await log.append("a", buffers("1"));
    await query(url, "insert into log_records values ('a', 1, 'late', now(), '2')");
    await query(
      url,
      `select pg_terminate_backend(pid, 10000) from pg_stat_activity
       where datname = current_database() and pid <> pg_backend_pid()`,
    );
    await expect(log.append("a", buffers("3"))).rejects.toThrow(/duplicate key/);
    await log.append("a", buffers("3"));
    const batch = await log.read("a", { cursor: undefined, limit: 10, waitMs: 0 });
    expect(texts(batch)).toEqual(["1", "2", "3"]);
  });
});
