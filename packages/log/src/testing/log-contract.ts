/** What every `EventLog` must do. */

import { createHash, randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeEach, expect, it } from "vitest";
import { readAllRecords } from "../../../../test/support/kafka.ts";
import { type EventLog, MAX_RECORD_BYTES } from "../event-log.ts";

export interface LogUnderTest {
  log: EventLog & { deleteTopic(region: string): unknown };
  /** Drops every record that the topic holds now, as its retention would. */
  expireAll(region: string): unknown;
  /** The same topics as a later process sees them. */
  reopen(): Promise<EventLog>;
}

/** Longer than a test may take, so a reader that is not woken fails it. */
const FOR_EVER_MS = 600_000;

export const buffers = (...texts) => texts.map((text) => Buffer.from(text));
export const texts = (batch) => batch.records.map((record) => record.value.toString());
const sums = (values) => values.map((value) => createHash("sha256").update(value).digest("hex"));

export function logContract(open: () => Promise<LogUnderTest> | LogUnderTest): void {
  const subject = {};
  beforeEach(async () => {
    Object.assign(subject, await open());
    subject.region = `region-${randomBytes(4).toString("hex")}`;
    subject.append = (...values) => subject.log.append(subject.region, buffers(...values));
    subject.read = (cursor, request) =>
      subject.log.read(subject.region, { cursor, limit: 100, waitMs: 0, ...request });
    return () => subject.log.close();
  });
  storing(subject);
  sizes(subject);
  waiting(subject);
  gaps(subject);
}

function storing(subject) {
  it("reads a missing topic as empty", async () => {
    await subject.append();
    expect(await subject.read()).toEqual({
      records: [],
      cursor: undefined,
      gap: false,
      remaining: 0,
      start: 0,
    });
  });

  it("pages through records in order, and counts what remains", async () => {
    await subject.append("a", "b", "c");
    await subject.append("d", "e");
    const first = await subject.read(undefined, { limit: 2 });
    const second = await subject.read(first.cursor, { limit: 2 });
    const third = await subject.read(second.cursor, { limit: 2 });
    const pages = [first, second, third];
    expect(pages.map(texts)).toEqual([["a", "b"], ["c", "d"], ["e"]]);
    expect(pages.map((page) => page.remaining)).toEqual([3, 1, 0]);
    expect(pages.map((page) => page.gap)).toEqual([false, false, false]);
    expect(second.records.map((record) => record.offset)).toEqual([2, 3]);
    expect(await subject.read(third.cursor)).toEqual({ ...third, records: [] });
    expect(await subject.read(first.cursor, { limit: 2 })).toEqual(second);
  });

  it("keeps regions apart", async () => {
    await subject.append("ours");
    await subject.log.append(`${subject.region}-2`, buffers("theirs"));
    expect(texts(await subject.read())).toEqual(["ours"]);
  });

  it("keeps concurrent appends whole and in the order of the calls", async () => {
    const pairs = Array.from({ length: 20 }, (_, index) => [`${index}a`, `${index}b`]);
    await Promise.all(pairs.map((pair) => subject.append(...pair)));
    expect(texts(await subject.read())).toEqual(pairs.flat());
  });

  it("goes on from a cursor in a later process", async () => {
    await subject.append("a", "b");
    const { cursor } = await subject.read(undefined, { limit: 1 });
    subject.log = await subject.reopen();
    await subject.append("c");
    const batch = await subject.read(cursor);
    expect([texts(batch), batch.gap]).toEqual([["b", "c"], false]);
  });

  it("refuses calls once closed", async () => {
    await subject.log.close();
    await expect(subject.append("a")).rejects.toThrow("closed");
    await expect(subject.read()).rejects.toThrow("closed");
  });
}

function sizes(subject) {
  it("keeps any bytes, from none to the limit, in appends of any size", async () => {
    const small = Array.from({ length: 3000 }, () => randomBytes(700));
    const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const largest = () => randomBytes(MAX_RECORD_BYTES);
    const values = [Buffer.alloc(0), everyByte, largest(), largest(), ...small, largest()];
    await subject.log.append(subject.region, values);
    expect(sums(await readAllRecords(subject.log, subject.region))).toEqual(sums(values));
  });

  it("bounds a batch by its bytes too", async () => {
    await subject.log.append(
      subject.region,
      Array.from({ length: 20 }, () => randomBytes(100_000)),
    );
    const { records, remaining } = await subject.read(undefined);
    expect(records.length).toBeLessThanOrEqual(5);
    expect(records.length + remaining).toBe(20);
  });

  it("stores nothing of an append with a record over the limit", async () => {
    const append = subject.append("a", Buffer.alloc(MAX_RECORD_BYTES + 1));
    await expect(append).rejects.toThrow("900001 bytes is over the log's limit of 900000");
    expect(texts(await subject.read())).toEqual([]);
  });
}

function waiting(subject) {
  it("wakes every waiting reader, also of a topic that is yet to be made", async () => {
    let cursor: string | undefined;
    for (const value of ["first", "second"]) {
      const readers = [1, 2, 3].map(() => subject.read(cursor, { waitMs: FOR_EVER_MS }));
      await sleep(50);
      await subject.append(value);
      const batches = await Promise.all(readers);
      expect(batches.map(texts)).toEqual([[value], [value], [value]]);
      cursor = batches[0].cursor;
    }
  });

  it("answers with nothing once the wait is over, and not before", async () => {
    await subject.append("a");
    const last = await subject.read();
    const started = performance.now();
    expect(await subject.read(last.cursor, { waitMs: 200 })).toEqual({ ...last, records: [] });
    expect(performance.now() - started).toBeGreaterThan(150);
  });

  it("ends a wait on the signal and on close", async () => {
    await subject.append("a");
    const last = await subject.read();
    const stop = new AbortController();
    const wait = (signal) => subject.read(last.cursor, { waitMs: FOR_EVER_MS, signal });
    const [stopped, closed] = [wait(stop.signal), wait()];
    await sleep(50);
    stop.abort();
    const nothing = { records: [], cursor: last.cursor, gap: false, remaining: 0 };
    expect(await stopped).toMatchObject(nothing);
    expect(await wait(stop.signal)).toMatchObject(nothing);
    expect(texts(await subject.read())).toEqual(["a"]);
    await subject.log.close();
    expect(await closed).toMatchObject(nothing);
  });
}

function gaps(subject) {
  async function expectOneGap(cursor, values) {
    const batch = await subject.read(cursor, { waitMs: FOR_EVER_MS });
    expect([batch.gap, texts(batch)]).toEqual([true, values]);
    expect((await subject.read(batch.cursor)).gap).toBe(false);
    await subject.append("next");
    const next = await subject.read(batch.cursor);
    expect([next.gap, texts(next)]).toEqual([false, ["next"]]);
  }

  it.each([[[]], [["c"]]])("reports records that expired unread, before %j", async (kept) => {
    await subject.append("a", "b");
    const { cursor } = await subject.read(undefined, { limit: 1 });
    await subject.expireAll(subject.region);
    await subject.append(...kept);
    await expectOneGap(cursor, kept);
  });

  it("reports no gap when only records that were read expired", async () => {
    await subject.append("a", "b");
    const { cursor } = await subject.read();
    await subject.expireAll(subject.region);
    subject.log = await subject.reopen();
    await subject.append("c");
    const batch = await subject.read(cursor);
    expect([batch.gap, texts(batch), batch.records[0].offset]).toEqual([false, ["c"], 2]);
    expect(batch.start).toBe(2);
    expect(await subject.read()).toEqual(batch);
  });

  it.each([[[]], [["x"]], [["a", "b"]], [["a", "b", "c", "d"]]])(
    "reports a topic that was deleted and now holds %j",
    async (values) => {
      await subject.append("a", "b");
      const { cursor } = await subject.read();
      await subject.log.deleteTopic(subject.region);
      await subject.append(...values);
      await expectOneGap(cursor, values);
    },
  );

  it("tells a waiting reader that its topic was deleted", async () => {
    await subject.append("a");
    const reader = subject.read((await subject.read()).cursor, { waitMs: FOR_EVER_MS });
    await sleep(50);
    await subject.log.deleteTopic(subject.region);
    expect(await reader).toMatchObject({ gap: true, records: [] });
  });

  it.each(["", "nonsense", "1:other", "99:other", "9".repeat(40)])(
    "reads the foreign cursor %j as a gap",
    async (cursor) => {
      await subject.append("a", "b");
      await expectOneGap(cursor, ["a", "b"]);
    },
  );
}
