import { createCipheriv } from "node:crypto";

/** AES-CMAC (RFC 4493) over OpenSSL's AES, to check noble's against. */
export function referenceAesCmac(key: Buffer, message: Buffer): Buffer {
  const lastBlock = (blocks: Buffer) =>
    createCipheriv(`aes-${key.length * 8}-cbc`, key, Buffer.alloc(16))
      .update(blocks)
      .subarray(-16);
  const toNumber = (block: Buffer) => BigInt(`0x${block.toString("hex")}`);
  const double = (value: bigint) => BigInt.asUintN(128, value << 1n) ^ ((value >> 127n) * 0x87n);

  const first = double(toNumber(lastBlock(Buffer.alloc(16))));
  const isWhole = message.length > 0 && message.length % 16 === 0;
  const paddedLength = (Math.floor(message.length / 16) + 1) * 16;
  const blocks = isWhole ? message : Buffer.concat([message, Buffer.of(0x80)], paddedLength);
  const masked = toNumber(blocks.subarray(-16)) ^ (isWhole ? first : double(first));
  const last = Buffer.from(masked.toString(16).padStart(32, "0"), "hex");
  return lastBlock(Buffer.concat([blocks.subarray(0, -16), last]));
}
