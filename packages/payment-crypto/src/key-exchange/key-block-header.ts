/** The clear header that TR-31 and TR-34 key blocks share (ANSI X9.143, 6.2 and 6.3). */
import { CryptoInputError } from "../errors.ts";
import { requireIntact } from "./unwrap-error.ts";

export interface OptionalBlock {
  id: string;
  value: string;
}

export interface KeyBlockHeader {
  /** Two characters, such as `P0`. */
  usage: string;
  /** `T` for TDES, `A` for AES, `H` for HMAC. */
  algorithm: string;
  /** One letter, such as `B` for both encrypting and decrypting. */
  modeOfUse: string;
  keyVersion: string;
  /** `E` exportable, `N` not exportable, `S` sensitive. */
  exportability: string;
  /** Without the padding block `PB`, which is added and dropped as needed. */
  optionalBlocks: OptionalBlock[];
}

export interface KeyBlockContent {
  header: KeyBlockHeader;
  key: Buffer;
}

export interface HeaderLayout {
  version: string;
  /** The header is padded to a multiple of this many characters. */
  alignment: number;
  /** The number of characters that follow the header. */
  bodyLength: number;
}

const FIXED_LENGTH = 16;
const FIXED_FIELDS = /^[0-9A-Za-z]{7}$/;
const BLOCK_ID = /^[0-9A-Za-z]{2}$/;
const PRINTABLE = /^[\x20-\x7e]*$/;
const PADDING_ID = "PB";
const BLOCK_OVERHEAD = 4;
const EXTENDED_BLOCK_OVERHEAD = 10;
const MAX_BLOCKS = 99;
const MAX_KEY_BLOCK_LENGTH = 9999;

const digits = (value: number, width: number, radix: number) =>
  value.toString(radix).toUpperCase().padStart(width, "0");

function formatOptionalBlock({ id, value }: OptionalBlock): string {
  if (!BLOCK_ID.test(id) || !PRINTABLE.test(value)) {
    throw new CryptoInputError("An optional block needs a 2-character id and a printable value.");
  }
  return value.length + BLOCK_OVERHEAD <= 0xff
    ? id + digits(value.length + BLOCK_OVERHEAD, 2, 16) + value
    : `${id}0004${digits(value.length + EXTENDED_BLOCK_OVERHEAD, 4, 16)}${value}`;
}

export function formatHeader(header: KeyBlockHeader, layout: HeaderLayout): string {
  const { usage, algorithm, modeOfUse, keyVersion, exportability, optionalBlocks } = header;
  const fields = usage + algorithm + modeOfUse + keyVersion + exportability;
  if (!FIXED_FIELDS.test(fields)) {
    throw new CryptoInputError("The fields of a key block header must be 7 letters or digits.");
  }
  const ids = new Set([PADDING_ID, ...optionalBlocks.map(({ id }) => id)]);
  if (ids.size !== optionalBlocks.length + 1) {
    throw new CryptoInputError("Optional block ids must differ, and PB is kept for padding.");
  }
  const blocks = optionalBlocks.map(formatOptionalBlock);
  const unpadded = FIXED_LENGTH + blocks.join("").length;
  if (unpadded % layout.alignment !== 0) {
    const fill = layout.alignment - ((unpadded + BLOCK_OVERHEAD) % layout.alignment);
    blocks.push(formatOptionalBlock({ id: PADDING_ID, value: "0".repeat(fill) }));
  }
  const optional = blocks.join("");
  const length = FIXED_LENGTH + optional.length + layout.bodyLength;
  if (blocks.length > MAX_BLOCKS || length > MAX_KEY_BLOCK_LENGTH) {
    throw new CryptoInputError(
      `A key block holds at most ${MAX_BLOCKS} optional blocks and ${MAX_KEY_BLOCK_LENGTH} characters.`,
    );
  }
  const count = digits(blocks.length, 2, 10);
  return `${layout.version}${digits(length, 4, 10)}${fields}${count}00${optional}`;
}

function readHex(text: string, start: number, width: number): number {
  const field = text.slice(start, start + width);
  requireIntact(field.length === width && /^[0-9A-Fa-f]+$/.test(field));
  return Number.parseInt(field, 16);
}

function readOptionalBlock(text: string, start: number): OptionalBlock & { end: number } {
  const id = text.slice(start, start + 2);
  let length = readHex(text, start + 2, 2);
  let overhead = BLOCK_OVERHEAD;
  if (length === 0) {
    // Implementations count the four-digit extended length as 4 characters or as 2 bytes.
    requireIntact([2, 4].includes(readHex(text, start + 4, 2)));
    length = readHex(text, start + 6, 4);
    overhead = EXTENDED_BLOCK_OVERHEAD;
  }
  const end = start + length;
  requireIntact(BLOCK_ID.test(id) && length >= overhead && end <= text.length);
  return { id, value: text.slice(start + overhead, end), end };
}

/** Reads the header at the start of `text`. The caller checks the version and length fields. */
export function parseHeader(text: string): { header: KeyBlockHeader; length: number } {
  requireIntact(PRINTABLE.test(text) && /^.{5}[0-9A-Za-z]{7}\d\d[0-9A-Za-z]{2}/.test(text));
  const blocks = new Map<string, string>();
  let length = FIXED_LENGTH;
  for (let left = Number(text.slice(12, 14)); left > 0; left--) {
    const { id, value, end } = readOptionalBlock(text, length);
    requireIntact(!blocks.has(id));
    blocks.set(id, value);
    length = end;
  }
  blocks.delete(PADDING_ID);
  const header = {
    usage: text.slice(5, 7),
    algorithm: text.charAt(7),
    modeOfUse: text.charAt(8),
    keyVersion: text.slice(9, 11),
    exportability: text.charAt(11),
    optionalBlocks: [...blocks].map(([id, value]) => ({ id, value })),
  };
  return { header, length };
}
