/** Unpacks each of Kafka's codecs. None needs a compiler, and each is loaded on first use. */
import { createRequire } from "node:module";
import { gunzipSync } from "node:zlib";

/** Kafka limits only a batch's compressed size. The writer's own batches are under 1 MiB. */
export const MAX_UNPACKED_BYTES = 16 << 20;

const TOO_LARGE = `it unpacks to more than ${MAX_UNPACKED_BYTES} bytes`;
const XERIAL_MAGIC = Buffer.from("\x82SNAPPY\0", "latin1");
const XERIAL_HEADER_BYTES = 16;
const LZ4_MAGIC = 0x184d2204;
const LZ4_FLAGS = { dictionary: 1, contentSize: 8, blockChecksum: 16 };
const LZ4_STORED_BLOCK = 0x8000_0000;

interface Lz4 {
  /** Gives the offset at which the block ends, even if that is past the end of `target`. */
  decompressBlock(source: Buffer, target: Buffer, from: number, length: number, at: number): number;
}

type Unpack = (packed: Buffer) => Buffer | Promise<Buffer>;

/** By the number that a batch's attributes give. */
const CODECS: { name: string; unpack: Unpack }[] = [
  { name: "uncompressed", unpack: (packed) => packed },
  { name: "gzip", unpack: unpackGzip },
  { name: "snappy", unpack: unpackSnappy },
  { name: "lz4", unpack: unpackLz4 },
  { name: "zstd", unpack: unpackZstd },
];

export async function unpack(codecNumber: number, packed: Buffer): Promise<Buffer> {
  const codec = CODECS[codecNumber];
  if (!codec) throw new Error(`its codec, number ${codecNumber}, is unknown`);
  try {
    return await codec.unpack(packed);
  } catch (cause) {
    throw new Error(`${codec.name}: ${(cause as Error).message}`, { cause });
  }
}

function unpackGzip(packed: Buffer): Buffer {
  try {
    return gunzipSync(packed, { maxOutputLength: MAX_UNPACKED_BYTES });
  } catch (error) {
    throw error instanceof RangeError ? new Error(TOO_LARGE) : error;
  }
}

let snappy: ((block: Uint8Array, length: number) => Uint8Array) | undefined;

/** Java writes blocks in snappy-java's framing, and librdkafka one bare block. */
async function unpackSnappy(packed: Buffer): Promise<Buffer> {
  snappy ??= (await import("hysnappy")).snappyUncompressor();
  const isFramed = packed.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC);
  const parts: Uint8Array[] = [];
  let total = 0;
  for (const block of isFramed ? xerialBlocks(packed) : [packed]) {
    const length = snappyLength(block);
    total += length;
    if (total > MAX_UNPACKED_BYTES) throw new Error(TOO_LARGE);
    parts.push(snappy(block, length));
  }
  return Buffer.concat(parts);
}

function* xerialBlocks(packed: Buffer): Generator<Buffer> {
  for (let at = XERIAL_HEADER_BYTES; at < packed.length; ) {
    const end = at + 4 + packed.readUInt32BE(at);
    yield packed.subarray(at + 4, end);
    at = end;
  }
}

/** A block begins with its unpacked length, as a varint. */
function snappyLength(block: Buffer): number {
  for (let at = 0, length = 0; at < 5; at++) {
    const byte = block.readUInt8(at);
    length += (byte & 0x7f) * 128 ** at;
    if (byte < 0x80) return length;
  }
  throw new Error("a block has no length");
}

let lz4: { library: Lz4; scratch: Buffer } | undefined;

/** The frame is walked here, since lz4js would allocate whatever size the frame claims. */
function unpackLz4(packed: Buffer): Buffer {
  lz4 ??= {
    library: createRequire(import.meta.url)("lz4js") as Lz4,
    scratch: Buffer.alloc(MAX_UNPACKED_BYTES),
  };
  const { library, scratch } = lz4;
  const flags = packed.readUInt8(4);
  if (packed.readUInt32LE(0) !== LZ4_MAGIC || flags & LZ4_FLAGS.dictionary) {
    throw new Error("it is no frame that Kafka writes");
  }
  let total = 0;
  for (let at = flags & LZ4_FLAGS.contentSize ? 15 : 7; ; ) {
    const header = packed.readUInt32LE(at);
    if (header === 0) return Buffer.from(scratch.subarray(0, total));
    const length = header % LZ4_STORED_BLOCK;
    const block = packed.subarray(at + 4, at + 4 + length);
    if (header >= LZ4_STORED_BLOCK) {
      block.copy(scratch, total);
      total += block.length;
    } else total = library.decompressBlock(block, scratch, 0, block.length, total);
    if (!(total <= MAX_UNPACKED_BYTES)) throw new Error(TOO_LARGE);
    at += 4 + length + (flags & LZ4_FLAGS.blockChecksum ? 4 : 0);
  }
}

async function unpackZstd(packed: Buffer): Promise<Buffer> {
  const decoder = new (await import("zstddec")).ZSTDDecoder();
  await decoder.init();
  const { buffer, byteOffset, length } = decoder.decode(packed, MAX_UNPACKED_BYTES);
  // zstddec reports a failure only by returning no bytes.
  if (length === 0) throw new Error(`it is damaged, or ${TOO_LARGE}`);
  return Buffer.from(buffer, byteOffset, length);
}
