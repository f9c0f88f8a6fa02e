import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { MemoryLog } from "./memory-log.ts";
import { buffers, logContract, texts } from "./testing/log-contract.ts";

const clock = {
  now: Date.now,
  schedule(delayMs, callback) {
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  },
};
const read = (log, cursor, limit = 100) => log.read("a", { cursor, limit, waitMs: 0 });

describe("MemoryLog", () => {
  logContract(() => {
    const log = new MemoryLog({ clock });
    return { log, expireAll: (region) => log.expire(region), reopen: async () => log };
  });

  it("expires records by the clock that it is given", async () => {
    let now = 0;
    const log = new MemoryLog({ clock: { ...clock, now: () => now }, retentionMs: 1000 });
    await log.append("a", buffers("old"));
    now = 999;
    await log.append("a", buffers("new"));
    expect(texts(await read(log))).toEqual(["old", "new"]);
    now = 1000;
    expect(texts(await read(log))).toEqual(["new"]);
  });

  it("reports a tail that was truncated and written again with the same bytes", async () => {
    const log = new MemoryLog({ clock });
    await log.append("a", buffers("1", "2"));
    const { cursor } = await read(log);
    log.truncate("a", 1);
    await log.append("a", buffers("2", "3"));
    const batch = await read(log, cursor);
    expect([batch.gap, texts(batch)]).toEqual([true, ["1", "2", "3"]]);
  });

  it("brings a reader every record that is kept, whatever was lost meanwhile", async () => {
    const step = fc.tuple(
      fc.constantFrom("append", "append", "read", "expire", "truncate", "deleteTopic"),
      fc.integer({ min: 1, max: 3 }),
    );
    const property = fc.asyncProperty(fc.array(step, { maxLength: 40 }), async (steps) => {
      const log = new MemoryLog({ clock });
      const seen = [];
      let cursor: string | undefined;
      let serial = 0;
      for (const [action, count] of [...steps, ["read", 1000]]) {
        if (action === "append") {
          await log.append("a", buffers(...Array.from({ length: count }, () => `${serial++}`)));
        } else if (action === "read") {
          const batch = await read(log, cursor, count);
          cursor = batch.cursor;
          seen.push(...texts(batch));
        } else log[action]("a", count);
      }
      expect(seen).toEqual(expect.arrayContaining(texts({ records: log.records("a") })));
    });
    await fc.assert(property, { seed: 1, numRuns: 500 });
  });
});
