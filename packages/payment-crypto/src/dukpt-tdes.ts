/** TDES DUKPT: ANSI X9.24-1:2009, annex A. */
import { type BlockCipher, tdes } from "./block-cipher.ts";
import { fromHex, requireLength, xor } from "./bytes.ts";
import type { DukptRequest } from "./dukpt-request.ts";

const HALF_MASK = fromHex("C0C0C0C000000000");
const KEY_MASK = Buffer.concat([HALF_MASK, HALF_MASK]);
const COUNTER_BITS = 21;

/** Table A-1: the byte that is inverted in both halves. BIDIRECTIONAL uses the request key. */
const VARIANT_BYTE = {
  PIN: { REQUEST: 7, RESPONSE: 7, BIDIRECTIONAL: 7 },
  MAC: { REQUEST: 6, RESPONSE: 4, BIDIRECTIONAL: 6 },
  DATA: { REQUEST: 5, RESPONSE: 3, BIDIRECTIONAL: 5 },
};

export function tdesDukptKey(baseKey: BlockCipher, request: DukptRequest): BlockCipher {
  const { keySerialNumber, purpose, direction } = request;
  const serial = fullSerial(baseKey, keySerialNumber);
  const variant = Buffer.alloc(16);
  variant[VARIANT_BYTE[purpose][direction]] = 0xff;
  variant.copy(variant, 8, 0, 8);
  const key = tdes(xor(transactionKey(baseKey, serial), variant));
  // A.4.1: a data key goes through a one-way step, so that it cannot reveal the PIN key.
  return purpose === "DATA" ? tdes(key.encrypt(key.insecureBytes())) : key;
}

export function tdesInitialKey(baseKey: BlockCipher, keySerialNumber: Buffer): Buffer {
  const serial = fullSerial(baseKey, keySerialNumber);
  const tail = serial.readUIntBE(7, 3);
  serial.writeUIntBE(tail - (tail % 2 ** COUNTER_BITS), 7, 3);
  return Buffer.concat(initialKey(baseKey, serial.subarray(0, 8)));
}

function fullSerial(baseKey: BlockCipher, keySerialNumber: Buffer): Buffer {
  requireLength("A TDES base derivation key", baseKey.insecureBytes(), 16);
  requireLength("The key serial number for TDES DUKPT", keySerialNumber, 8, 10);
  const serial = Buffer.alloc(10, 0xff);
  serial.set(keySerialNumber, 10 - keySerialNumber.length);
  return serial;
}

/** A.3: one step from the initial key for each set bit of the counter, the highest first. */
function transactionKey(baseKey: BlockCipher, serial: Buffer): Buffer {
  const counter = serial.readUIntBE(7, 3) % 2 ** COUNTER_BITS;
  let tail = serial.readUIntBE(7, 3) - counter;
  serial.writeUIntBE(tail, 7, 3);

  let [left, right] = initialKey(baseKey, serial.subarray(0, 8));
  const register = serial.subarray(2);
  for (let bit = 1 << (COUNTER_BITS - 1); bit > 0; bit >>= 1) {
    if ((counter & bit) === 0) continue;
    tail |= bit;
    serial.writeUIntBE(tail, 7, 3);
    [left, right] = [
      oneWayHalf(xor(left, HALF_MASK), xor(right, HALF_MASK), register),
      oneWayHalf(left, right, register),
    ];
  }
  return Buffer.concat([left, right]);
}

/** A.6: the two halves of the key that the terminal was loaded with. */
function initialKey(baseKey: BlockCipher, device: Buffer): [Buffer, Buffer] {
  const masked = tdes(xor(baseKey.insecureBytes(), KEY_MASK));
  const right = masked.encrypt(device);
  // The mask is public, so the masked key is as secret as the base derivation key.
  masked.wipe();
  return [baseKey.encrypt(device), right];
}

/** Half of the non-reversible key generation process of A.2. */
function oneWayHalf(left: Buffer, right: Buffer, register: Buffer): Buffer {
  return xor(tdes(left).encrypt(xor(register, right)), right);
}
