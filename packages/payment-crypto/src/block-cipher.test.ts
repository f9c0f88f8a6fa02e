import { createCipheriv } from "node:crypto";
import { inspect } from "node:util";
import { cbc, ecb } from "@noble/ciphers/aes.js";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { applyCipherMode, BlockCipher, cmac, fromHex, retailMac, tdes, toHex } from "./index.ts";
import { CLASSIC_KEY } from "./testing/fixtures.ts";
import { referenceAesCmac } from "./testing/reference-cmac.ts";

const RUNS = { seed: 197, numRuns: 300 };
const bytes = (length: number) =>
  fc.uint8Array({ minLength: length, maxLength: length }).map((array) => Buffer.from(array));
const aesKeys = fc.constantFrom(16, 24, 32).chain(bytes);
const blocks = fc.nat(9).chain((count) => bytes(16 * count));

const byOpenSsl = (mode: string, key: Buffer, iv: Buffer, data: Buffer) =>
  createCipheriv(`aes-${key.length * 8}-${mode}`, key, mode === "ECB" ? null : iv).update(data);
const byNoble = (mode: string, key: Buffer, iv: Buffer, data: Buffer) => {
  const options = { disablePadding: true };
  return Buffer.from((mode === "ECB" ? ecb(key, options) : cbc(key, iv, options)).encrypt(data));
};

describe("AES", () => {
  it.each([
    ["one-use", "OpenSSL", byOpenSsl],
    ["prepared", "noble", byNoble],
  ])("with a %s key agrees with %s", (use, _, other) => {
    const modes = fc.constantFrom("ECB", "CBC");
    const property = fc.property(modes, aesKeys, bytes(16), blocks, (mode, key, iv, plain) => {
      const expected = other(mode, key, iv, plain);
      const cipher = new BlockCipher("AES", key, use);
      for (const _again of [1, 2]) {
        expect(applyCipherMode(cipher, "encrypt", mode, plain, iv)).toEqual(expected);
        expect(applyCipherMode(cipher, "decrypt", mode, expected, iv)).toEqual(plain);
      }
    });
    fc.assert(property, RUNS);
  });

  it("gives the CMAC that RFC 4493 gives over OpenSSL", () => {
    const property = fc.property(aesKeys, fc.nat(80).chain(bytes), (key, message) => {
      expect(cmac(new BlockCipher("AES", key), message)).toEqual(referenceAesCmac(key, message));
    });
    fc.assert(property, RUNS);
  });
});

it.each([
  ["variable plaintext", "0101010101010101", "8000000000000000", "95F8A5E5DD31D900"],
  ["variable key", "8001010101010101", "0000000000000000", "95A8D72813DAA94D"],
  ["permutation", "1046913489980131", "0000000000000000", "88D55E54F54C97B4"],
  ["substitution table", "7CA110454A1A6E57", "01A1D6D039776742", "690F5B0D9A26939B"],
])("single DES gives the first answer of NIST SP 800-17's %s test", (_, key, plain, expected) => {
  const des = tdes(fromHex(key));
  expect(toHex(des.encrypt(fromHex(plain)))).toBe(expected);
  expect(toHex(des.decrypt(fromHex(expected)))).toBe(plain);
});

describe.each([
  ["TDES", "prepared"],
  ["AES", "prepared"],
  ["AES", "one-use"],
])("a %s cipher, %s,", (family, use) => {
  const data = Buffer.alloc(32);

  it("does not show its key", () => {
    const cipher = new BlockCipher(family, fromHex(CLASSIC_KEY), use);
    const shown = inspect(cipher, { showHidden: true, getters: true });
    expect(shown + JSON.stringify(cipher)).not.toMatch(/Buffer|Uint8Array/);
  });

  it("zeroes its key when wiped, and then refuses every use", () => {
    const key = fromHex(CLASSIC_KEY);
    const cipher = new BlockCipher(family, key, use);
    const firstPart = cipher.firstPart();
    const uses = [
      () => cipher.encrypt(data),
      () => cipher.decrypt(data),
      () => cipher.encryptCbc(data),
      () => cipher.decryptCbc(data),
      () => applyCipherMode(cipher, "encrypt", "OFB", data),
      () => cmac(cipher, data),
      () => firstPart.encrypt(data),
      () => retailMac(firstPart, data),
    ];
    for (const run of uses) run();
    cipher.wipe();
    expect(key).toEqual(Buffer.alloc(16));
    for (const run of uses) expect(run).toThrow("used after its key was wiped");
  });
});
