/** The packed bytes are Java's: a topic's `compression.type` has the broker pack each batch. */
import { createHash, randomBytes } from "node:crypto";
import { snappyCompress } from "hysnappy";
import kafkajs from "kafkajs";
import { expect, it, onTestFinished } from "vitest";
import { describeWithKafka, outsider, readAllRecords } from "../../../../test/support/kafka.ts";
import { buffers, texts } from "../testing/log-contract.ts";
import { Brokers } from "./brokers.ts";
import { MAX_UNPACKED_BYTES } from "./codecs.ts";
import { readBatches } from "./record-batches.ts";

const { CompressionCodecs, CompressionTypes } = kafkajs;
const CODECS = ["gzip", "snappy", "lz4", "zstd"];
const CODEC_BYTE = 22;
const read = (log, region, cursor) => log.read(region, { cursor, limit: 100, waitMs: 0 });
const sums = (values) => values.map((value) => createHash("sha256").update(value).digest("hex"));

describeWithKafka("record batches", (kafka) => {
  const others = outsider(kafka.brokers);
  const topicOf = (region) => `${kafka.topicPrefix}.${region}`;

  async function logOn(region, settings) {
    await others.createTopic(topicOf(region), settings);
    const log = kafka.openLog();
    await log.prepare(region);
    return log;
  }

  /** As the broker keeps them. */
  async function storedBytes(region): Promise<Buffer> {
    const brokers = new Brokers(() => kafka, topicOf(region));
    onTestFinished(() => brokers.close());
    const signal = AbortSignal.timeout(30_000);
    const { leader } = (await brokers.look(signal)).layout;
    const partitions = [{ partition: 0, fetchOffset: 0, maxBytes: 1e6 }];
    const topics = [{ topic: topicOf(region), partitions }];
    const request = { topics, maxWaitTime: 0, minBytes: 1, maxBytes: 1e6 };
    return (await brokers.send(leader.address, "Fetch", request, signal)).topics[0].partitions[0]
      .batches;
  }

  it.each(CODECS)("reads a topic that is packed with %s", async (codec) => {
    const log = await logOn(codec, { "compression.type": codec });
    const values = [
      ...Array.from({ length: 500 }, (_, index) => Buffer.from(`event ${index} `.repeat(index))),
      ...[randomBytes(300_000), Buffer.alloc(900_000, "ab"), Buffer.from("last")],
    ];
    await log.append(codec, values);
    expect((await storedBytes(codec))[CODEC_BYTE] & 7).toBe(CODECS.indexOf(codec) + 1);
    expect(sums(await readAllRecords(log, codec))).toEqual(sums(values));
  });

  it("reads snappy without Java's framing", async () => {
    const log = await logOn("bare", { "compression.type": "producer" });
    const compress = ({ buffer }) => Buffer.from(snappyCompress(buffer));
    CompressionCodecs[CompressionTypes.Snappy] = () => ({ compress });
    const messages = [{ value: "bare ".repeat(100) }, { value: "block" }];
    await others.producer((it) =>
      it.send({ topic: topicOf("bare"), messages, compression: CompressionTypes.Snappy }),
    );
    const stored = await storedBytes("bare");
    expect([stored[CODEC_BYTE] & 7, stored.includes("SNAPPY")]).toEqual([2, false]);
    expect(texts(await read(log, "bare"))).toEqual(messages.map(({ value }) => value));
  });

  it.each(CODECS)("passes a %s batch that unpacks to too much, and says so", async (codec) => {
    const region = `large-${codec}`;
    const log = await logOn(region, { "compression.type": codec });
    await log.append(region, buffers("before"));
    const messages = Array.from({ length: 17 }, () => ({ value: Buffer.alloc(1 << 20) }));
    await others.producer((it) =>
      it.send({ topic: topicOf(region), messages, compression: CompressionTypes.GZIP }),
    );
    const { cursor } = await log.read(region, { limit: 1, waitMs: 0 });
    const skipped = await read(log, region, cursor);
    expect(skipped.records.map(({ offset }) => offset)).toEqual([17]);
    expect(skipped.records[0].unreadable).toMatch(
      new RegExp(`offsets 1 to 17 cannot be read: ${codec}: .*more than ${MAX_UNPACKED_BYTES}`),
    );
    await log.append(region, buffers("after"));
    const next = await read(log, region, skipped.cursor);
    expect([next.gap, texts(next), next.remaining]).toEqual([false, ["after"], 0]);
  });

  it.each(["uncompressed", ...CODECS])(
    "reads on behind a damaged batch, whichever byte of it is hit: %s",
    async (codec) => {
      const region = `damaged-${codec}`;
      const log = await logOn(region, { "compression.type": codec });
      await log.append(region, buffers("one ".repeat(30), "two ".repeat(30)));
      await log.append(region, buffers("sound"));
      const stored = await storedBytes(region);
      let unreadable = 0;
      // From the record count on. The broker finds a batch by what stands before that.
      for (let at = 57; at < 12 + stored.readInt32BE(8); at++) {
        const damaged = Buffer.from(stored);
        damaged[at] ^= 0xff;
        const found = await readBatches(damaged, 0, 3);
        const rest = found.at(-1).offset < 2 ? await readBatches(damaged, 2, 3) : found;
        expect(String(rest.at(-1).value)).toBe("sound");
        if (found.some((record) => record.unreadable)) unreadable++;
      }
      expect(unreadable).toBeGreaterThan(8);
    },
  );

  it("names an unknown codec, and offsets that hold no record", async () => {
    const log = await logOn("odd", {});
    for (const value of ["a", "b", "c"]) await log.append("odd", buffers(value));
    const stored = await storedBytes("odd");
    const size = stored.length / 3;
    const compacted = Buffer.concat([stored.subarray(0, size), stored.subarray(2 * size)]);
    const problems = async (bytes) => (await readBatches(bytes, 0, 3)).map((it) => it.unreadable);
    expect(await problems(compacted)).toEqual([
      undefined,
      expect.stringContaining("offsets 1 to 1 hold no record"),
      undefined,
    ]);
    stored[CODEC_BYTE] |= 7;
    expect((await problems(stored))[0]).toContain("its codec, number 7, is unknown");
  });

  it("passes the markers of another producer's transactions, open or ended", async () => {
    const log = await logOn("transacted", {});
    const topic = topicOf("transacted");
    const seen = [];
    let cursor: string | undefined;
    async function readUpTo(offset) {
      while (!cursor?.startsWith(`${offset}:`)) {
        const batch = await log.read("transacted", { cursor, limit: 1, waitMs: 30_000 });
        expect(batch.gap).toBe(false);
        seen.push(...texts(batch));
        cursor = batch.cursor;
      }
    }
    const transact = async (producer) => {
      for (const [index, end] of ["commit", "abort"].entries()) {
        const transaction = await producer.transaction();
        await transaction.send({ topic, messages: [{ value: end }] });
        await log.append("transacted", buffers("ours"));
        await readUpTo(3 * index + 2);
        await transaction[end]();
        await readUpTo(3 * index + 3);
      }
    };
    await others.producer(transact, { transactionalId: topic, idempotent: true });
    expect(seen).toEqual(["commit", "ours", "abort", "ours"]);
  });

  it.each(["CreateTime", "LogAppendTime"])(
    "marks a record as the first release does, by the time that kafkajs reads: %s",
    async (type) => {
      const log = await logOn(type, { "message.timestamp.type": type });
      const now = Date.now();
      const messages = [now - 5000, now - 70].map((at) => ({ value: "v", timestamp: String(at) }));
      const [{ logAppendTime }] = await others.producer((it) =>
        it.send({ topic: topicOf(type), messages }),
      );
      const time = type === "CreateTime" ? now - 70 : logAppendTime;
      const mark = createHash("sha256").update(`${time}:v`).digest("base64url").slice(0, 16);
      expect((await read(log, type)).cursor).toBe(`2:${mark}`);
    },
  );
});
