/**
 * Reads the record batches of a fetch (https://kafka.apache.org/documentation/#recordbatch).
 * kafkajs's decoder gives up the whole fetch over one bad batch, and bounds nothing.
 */
import { createHash } from "node:crypto";
import type { MarkedRecord } from "../cursor.ts";
import { MAX_UNPACKED_BYTES, unpack } from "./codecs.ts";

/** Where the fields of a batch begin. */
const AT = {
  ...{ length: 8, counted: 12, magic: 16, attributes: 21, lastOffsetDelta: 23 },
  ...{ baseTimestamp: 27, maxTimestamp: 35, recordCount: 57, records: 61 },
};
const ATTRIBUTES = { codec: 0x07, logAppendTime: 0x08, control: 0x20 };
const MAGIC = 2;
/** Bounds the work, since a batch is unpacked again for each page of it that is read. */
const MOST_RECORDS = 50_000;
const ENOUGH_BYTES = 512_000;
const NOTHING = Buffer.alloc(0);

/**
 * Every offset from `from` on is accounted for: a batch that cannot be read, or a stretch that
 * compaction emptied, stands as one unreadable record at its last offset.
 */
export async function readBatches(
  bytes: Buffer,
  from: number,
  end: number,
): Promise<MarkedRecord[]> {
  const found: MarkedRecord[] = [];
  let next = from;
  let spentBytes = 0;
  const add = (record: MarkedRecord) => {
    found.push(record);
    next = record.offset + 1;
  };
  const addHoleUpTo = (last: number) => {
    if (last < next) return;
    const unreadable = `offsets ${next} to ${last} hold no record; was the topic compacted?`;
    add(marked(last, "", NOTHING, { unreadable }));
  };
  for (const batch of wholeBatches(bytes)) {
    // Read on until there are two records, since the first may be the one before the cursor.
    if (next >= end || (spentBytes > ENOUGH_BYTES && found.length > 1)) break;
    const { first, last } = offsetsOf(batch, end);
    if (last < next) continue;
    addHoleUpTo(first - 1);
    try {
      const { records, unpackedBytes } = await readBatch(batch, first, last);
      spentBytes += unpackedBytes;
      for (const record of records) {
        addHoleUpTo(record.offset - 1);
        if (record.offset >= next) add(record);
      }
      addHoleUpTo(last);
    } catch (error) {
      spentBytes += MAX_UNPACKED_BYTES;
      const cause = (error as Error).message;
      const unreadable = `the batch at offsets ${first} to ${last} cannot be read: ${cause}`;
      add(marked(last, "", batch, { unreadable }));
    }
  }
  return found;
}

/** A fetch may end in the middle of a batch. */
function* wholeBatches(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at + AT.counted <= bytes.length; ) {
    const end = at + AT.counted + bytes.readUInt32BE(at + AT.length);
    if (end > bytes.length) return;
    yield bytes.subarray(at, end);
    at = end;
  }
}

function offsetsOf(batch: Buffer, end: number): { first: number; last: number } {
  const first = Number(batch.readBigInt64BE(0));
  const hasDelta = batch[AT.magic] === MAGIC && batch.length >= AT.records;
  const delta = hasDelta ? batch.readUInt32BE(AT.lastOffsetDelta) : 0;
  return { first: Math.min(first, end - 1), last: Math.min(first + delta, end - 1) };
}

async function readBatch(batch: Buffer, first: number, last: number) {
  if (batch[AT.magic] !== MAGIC) throw new Error(`it has message format ${batch[AT.magic]}`);
  const attributes = batch.readUInt16BE(AT.attributes);
  const count = batch.readUInt32BE(AT.recordCount);
  if (count > MOST_RECORDS) throw new Error(`it has more than ${MOST_RECORDS} records`);
  const body = batch.subarray(AT.records);
  const unpacked = count === 0 ? NOTHING : await unpack(attributes & ATTRIBUTES.codec, body);
  const isBrokersTime = (attributes & ATTRIBUTES.logAppendTime) !== 0;
  const time = batch.readBigInt64BE(isBrokersTime ? AT.maxTimestamp : AT.baseTimestamp);
  const kind = attributes & ATTRIBUTES.control ? { isControl: true } : undefined;
  const all = new Fields(unpacked);
  const records = Array.from({ length: count }, () => {
    const fields = new Fields(all.bytes());
    fields.take(1);
    const timeDelta = fields.varint();
    const offset = first + fields.varint();
    if (offset < first || offset > last) throw new Error("a record's offset lies outside it");
    const [_key, value] = [fields.bytes(), fields.bytes()];
    return marked(offset, isBrokersTime ? time : time + BigInt(timeDelta), value, kind);
  });
  return { records, unpackedBytes: unpacked.length };
}

class Fields {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  take(length: number): Buffer {
    if (this.#at + length > this.#bytes.length) throw new Error("a record is cut short");
    this.#at += length;
    return this.#bytes.subarray(this.#at - length, this.#at);
  }

  /** Null reads as empty. */
  bytes(): Buffer {
    return this.take(Math.max(this.varint(), 0));
  }

  /** A zigzag varint: seven bits to a byte, with the sign in the lowest bit. */
  varint(): number {
    for (let place = 0, value = 0; place < 10; place++) {
      const byte = this.#bytes[this.#at++];
      if (byte === undefined) break;
      value += (byte & 0x7f) * 128 ** place;
      if (byte < 0x80) return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    }
    throw new Error("a record is cut short");
  }
}

function marked(
  offset: number,
  timestamp: bigint | "",
  value: Buffer,
  kind?: Pick<MarkedRecord, "unreadable" | "isControl">,
): MarkedRecord {
  return {
    offset,
    value,
    ...kind,
    // A getter, since only the marks at the two ends of a batch are ever looked at.
    get mark() {
      const hash = createHash("sha256").update(`${timestamp}:`).update(value);
      return hash.digest("base64url").slice(0, 16);
    },
  };
}
