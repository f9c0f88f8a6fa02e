/** AES DUKPT: ANSI X9.24-3:2017, sections 6.3 and 6.4. */
import { BlockCipher } from "./block-cipher.ts";
import { requireLength } from "./bytes.ts";
import type { DukptRequest } from "./dukpt-request.ts";
import { CryptoInputError } from "./errors.ts";
import { type CipherAlgorithm, KEY_ALGORITHMS } from "./key-algorithms.ts";

/** The algorithm indicators, which also rank the algorithms by strength. */
const ALGORITHM_CODE = { TDES_2KEY: 0, TDES_3KEY: 1, AES_128: 2, AES_192: 3, AES_256: 4 };

/** The key usage indicators, named from the terminal's side: it generates and enciphers requests. */
const WORKING_USAGE = {
  PIN: { REQUEST: 0x1000, RESPONSE: 0x1000, BIDIRECTIONAL: 0x1000 },
  MAC: { REQUEST: 0x2000, RESPONSE: 0x2001, BIDIRECTIONAL: 0x2002 },
  DATA: { REQUEST: 0x3000, RESPONSE: 0x3001, BIDIRECTIONAL: 0x3002 },
};
const DERIVATION_USAGE = 0x8000;
const INITIAL_KEY_USAGE = 0x8001;

const algorithmOf = (baseKey: BlockCipher) => `AES_${baseKey.keyLength * 8}` as CipherAlgorithm;

export function aesInitialKey(baseKey: BlockCipher, keySerialNumber: Buffer): BlockCipher {
  requireLength("The key serial number for AES DUKPT", keySerialNumber, 12);
  return derive(baseKey, INITIAL_KEY_USAGE, algorithmOf(baseKey), keySerialNumber.subarray(0, 8));
}

export function aesDukptKey(baseKey: BlockCipher, request: DukptRequest): BlockCipher {
  const { keySerialNumber, purpose, direction } = request;
  let key = aesInitialKey(baseKey, keySerialNumber);
  const baseAlgorithm = algorithmOf(baseKey);
  const algorithm = request.algorithm ?? baseAlgorithm;
  if (ALGORITHM_CODE[algorithm] > ALGORITHM_CODE[baseAlgorithm]) {
    throw new CryptoInputError(
      `An ${baseAlgorithm} base derivation key cannot derive a stronger ${algorithm} key`,
    );
  }

  const counter = keySerialNumber.readUInt32BE(8);
  const tail = Buffer.from(keySerialNumber.subarray(4));
  for (let shift = 31; shift >= 0; shift--) {
    if (((counter >>> shift) & 1) === 0) continue;
    tail.writeInt32BE((counter >>> shift) << shift, 4);
    key = derive(key, DERIVATION_USAGE, baseAlgorithm, tail);
  }
  return derive(key, WORKING_USAGE[purpose][direction], algorithm, tail);
}

/** One block of derivation data for each 16 bytes of the new key, enciphered in ECB. */
function derive(
  key: BlockCipher,
  usage: number,
  algorithm: CipherAlgorithm,
  tail: Buffer,
): BlockCipher {
  const { family, keyBytes } = KEY_ALGORITHMS[algorithm];
  const data = Buffer.allocUnsafe(keyBytes > 16 ? 32 : 16);
  for (let start = 0; start < data.length; start += 16) {
    data[start] = 1; // Version.
    data[start + 1] = start / 16 + 1;
    data.writeUInt16BE(usage, start + 2);
    data.writeUInt16BE(ALGORITHM_CODE[algorithm], start + 4);
    data.writeUInt16BE(keyBytes * 8, start + 6);
    data.set(tail, start + 8);
  }
  return new BlockCipher(family, key.encrypt(data).subarray(0, keyBytes));
}
