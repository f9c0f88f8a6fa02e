/**
 * DES (FIPS 46-3) and TDES (NIST SP 800-67) in ECB mode. DUKPT and EMV use most keys for one or two
 * blocks, and setting up an OpenSSL cipher costs many times as much as those blocks do. Like
 * OpenSSL's DES, this has no branch on a secret, and does index tables by secrets.
 */
import {
  INITIAL_PERMUTATION,
  LEFT_SHIFTS,
  PERMUTATION_P,
  PERMUTED_CHOICE_1,
  PERMUTED_CHOICE_2,
  S_BOXES,
} from "./des-tables.ts";

/** For each of an input's 8 bytes and each value of it, the output bits that `positions` gives it. */
function selection(positions: number[]): Int32Array {
  const table = new Int32Array(8 * 256);
  positions.toReversed().forEach((position, outputBit) => {
    const start = ((position - 1) >> 3) * 256;
    const mask = 0x80 >> ((position - 1) & 7);
    for (let byte = 0; byte < 256; byte++) {
      if (byte & mask) table[start + byte] = (table[start + byte] ?? 0) | (1 << outputBit);
    }
  });
  return table;
}

/** What a selection takes from the input's bits 1 to 32 or, with `start` at 1024, from 33 to 64. */
function selectFromWord(table: Int32Array, word: number, start = 0): number {
  return (
    (table[start + (word >>> 24)] ?? 0) |
    (table[start + 256 + ((word >>> 16) & 0xff)] ?? 0) |
    (table[start + 512 + ((word >>> 8) & 0xff)] ?? 0) |
    (table[start + 768 + (word & 0xff)] ?? 0)
  );
}

function select(table: Int32Array, high: number, low: number): number {
  return selectFromWord(table, high) | selectFromWord(table, low, 1024);
}

const INVERSE_PERMUTATION = INITIAL_PERMUTATION.map(
  (_, index) => INITIAL_PERMUTATION.indexOf(index + 1) + 1,
);
const INITIAL_LEFT = selection(INITIAL_PERMUTATION.slice(0, 32));
const INITIAL_RIGHT = selection(INITIAL_PERMUTATION.slice(32));
const FINAL_HIGH = selection(INVERSE_PERMUTATION.slice(0, 32));
const FINAL_LOW = selection(INVERSE_PERMUTATION.slice(32));
const KEY_TO_C = selection(PERMUTED_CHOICE_1.slice(0, 28));
const KEY_TO_D = selection(PERMUTED_CHOICE_1.slice(28));
// C and D each fill bits 5 to 32 of a word.
const C_TO_ROUND_KEY = selection(PERMUTED_CHOICE_2.slice(0, 24).map((bit) => bit + 4));
const D_TO_ROUND_KEY = selection(PERMUTED_CHOICE_2.slice(24).map((bit) => bit - 28 + 4));
const P = selection(PERMUTATION_P);

/** For each S-box and each 6-bit input, its output in place and already permuted by P. */
const S_THEN_P = Int32Array.from({ length: 8 * 64 }, (_, index) => {
  const box = index >> 6;
  const row = ((index >> 4) & 2) | (index & 1);
  const column = (index >> 1) & 0xf;
  return selectFromWord(P, (S_BOXES[box * 64 + row * 16 + column] ?? 0) << (28 - 4 * box));
});

/** K1 to K16, each as two halves of 24 bits. */
type RoundKeys = number[];

function keySchedule(key: Uint8Array, start: number): RoundKeys {
  const high = wordAt(key, start);
  const low = wordAt(key, start + 4);
  let c = select(KEY_TO_C, high, low);
  let d = select(KEY_TO_D, high, low);
  const roundKeys = new Array<number>(32);
  for (let round = 0; round < 16; round++) {
    const shift = LEFT_SHIFTS[round] ?? 0;
    c = ((c << shift) | (c >>> (28 - shift))) & 0xfffffff;
    d = ((d << shift) | (d >>> (28 - shift))) & 0xfffffff;
    roundKeys[2 * round] = selectFromWord(C_TO_ROUND_KEY, c);
    roundKeys[2 * round + 1] = selectFromWord(D_TO_ROUND_KEY, d);
  }
  return roundKeys;
}

function substitute(box: number, bits: number): number {
  return S_THEN_P[box * 64 + (bits & 0x3f)] ?? 0;
}

/** The function f. The expansion E gives each box four bits of R and the neighbour on either side. */
function cipherFunction(right: number, keyHigh: number, keyLow: number): number {
  return (
    substitute(0, ((right << 5) | (right >>> 27)) ^ (keyHigh >>> 18)) |
    substitute(1, (right >>> 23) ^ (keyHigh >>> 12)) |
    substitute(2, (right >>> 19) ^ (keyHigh >>> 6)) |
    substitute(3, (right >>> 15) ^ keyHigh) |
    substitute(4, (right >>> 11) ^ (keyLow >>> 18)) |
    substitute(5, (right >>> 7) ^ (keyLow >>> 12)) |
    substitute(6, (right >>> 3) ^ (keyLow >>> 6)) |
    substitute(7, ((right << 1) | (right >>> 31)) ^ keyLow)
  );
}

/** An 8-byte key is single DES, and a 16-byte key uses its first part again as the third. */
export class Des {
  readonly #stages: RoundKeys[];

  constructor(key: Uint8Array) {
    const first = keySchedule(key, 0);
    this.#stages =
      key.length === 8
        ? [first]
        : [first, keySchedule(key, 8), key.length === 24 ? keySchedule(key, 16) : first];
  }

  encrypt(blocks: Uint8Array): Buffer {
    return this.#run(blocks, false);
  }

  decrypt(blocks: Uint8Array): Buffer {
    return this.#run(blocks, true);
  }

  #run(blocks: Uint8Array, decrypting: boolean): Buffer {
    const stages = this.#stages;
    const result = Buffer.allocUnsafe(blocks.length);
    for (let start = 0; start < blocks.length; start += 8) {
      const high = wordAt(blocks, start);
      const low = wordAt(blocks, start + 4);
      let left = select(INITIAL_LEFT, high, low);
      let right = select(INITIAL_RIGHT, high, low);
      // Between two stages, the final and the initial permutation cancel out.
      for (let stage = 0; stage < stages.length; stage++) {
        const keys = stages[decrypting ? stages.length - 1 - stage : stage] ?? [];
        const backwards = decrypting !== (stage === 1);
        for (let round = 0; round < 16; round++) {
          const at = 2 * (backwards ? 15 - round : round);
          const mixed = left ^ cipherFunction(right, keys[at] ?? 0, keys[at + 1] ?? 0);
          left = right;
          right = mixed;
        }
        [left, right] = [right, left];
      }
      result.writeInt32BE(select(FINAL_HIGH, left, right), start);
      result.writeInt32BE(select(FINAL_LOW, left, right), start + 4);
    }
    return result;
  }
}

function wordAt(bytes: Uint8Array, start: number): number {
  return (
    ((bytes[start] ?? 0) << 24) |
    ((bytes[start + 1] ?? 0) << 16) |
    ((bytes[start + 2] ?? 0) << 8) |
    (bytes[start + 3] ?? 0)
  );
}
