import { describe, expect, it } from "vitest";
import {
  cmac,
  decipherPin,
  dukptInitialKey,
  dukptWorkingKey,
  fromHex,
  padMethod1,
  retailMac,
  toHex,
} from "./index.ts";
import { aesKey, CLASSIC_KEY, tdesKey } from "./testing/fixtures.ts";

const MESSAGE = Buffer.from("4012345678909D987");

function derive(baseKey, serial, purpose, direction = "REQUEST", algorithm = undefined) {
  const keySerialNumber = fromHex(serial);
  return dukptWorkingKey(baseKey, { keySerialNumber, purpose, direction, algorithm });
}

const firstBlock = (key) =>
  toHex(key.encryptCbc(padMethod1(MESSAGE, key.blockSize)).subarray(0, key.blockSize));

// ANSI X9.24-1:2009 annex A.4, by way of the tests of openemv/dukpt and moov-io/dukpt.
describe("TDES DUKPT", () => {
  const key = (counter, ...use) => derive(tdesKey(CLASSIC_KEY), `FFFF9876543210${counter}`, ...use);

  it.each([
    ["E00009", "536CF7F678ACFC8D"],
    ["E00013", "78649BD17D0DFA60"],
    ["EFF802", "3DB977D05C36DF3F"],
  ])("PIN key at %s", (counter, block) => {
    const layout = { format: 0, pan: "4012345678909" };
    expect(decipherPin(key(counter, "PIN"), layout, fromHex(block))).toBe("1234");
  });

  it.each([
    ["E00001", "REQUEST", "9CCC7817"],
    ["E00001", "BIDIRECTIONAL", "9CCC7817"],
    ["EFF800", "RESPONSE", "5776C376"],
    ["F00000", "RESPONSE", "1444BEC3"],
  ])("MAC key at %s, %s", (counter, direction, mac) => {
    expect(toHex(retailMac(key(counter, "MAC", direction), MESSAGE).subarray(0, 4))).toBe(mac);
  });

  it.each([
    ["E00015", "REQUEST", "42A9342FD5C1ACD2"],
    ["F00000", "REQUEST", "1E830E7F53FC171E"],
    ["E00002", "RESPONSE", "5B692A6B1FDD5E25"],
  ])("data key at %s, %s", (counter, direction, ciphertext) => {
    expect(firstBlock(key(counter, "DATA", direction))).toBe(ciphertext);
  });

  it("fills a short serial number with FF", () => {
    expect(firstBlock(derive(tdesKey(CLASSIC_KEY), "9876543210E00015", "DATA"))).toBe(
      "42A9342FD5C1ACD2",
    );
  });

  it("refuses what belongs to AES DUKPT", () => {
    expect(() => key("E000000001", "PIN")).toThrow("8 or 10 bytes long, not 12");
    expect(() => key("E00001", "PIN", "REQUEST", "AES_128")).toThrow("TDES_2KEY keys only");
  });
});

// The supplement to ANSI X9.24-3:2017, by way of the same projects' tests.
describe("AES DUKPT", () => {
  const BASE = "FEDCBA9876543210F1F1F1F1F1F1F1F1";
  const key = (base, counter, ...use) => derive(aesKey(base), `1234567890123456${counter}`, ...use);

  it("PIN key", () => {
    const block = fromHex("A912150391AB65A67E52883D81CE2D15");
    const layout = { format: 4, pan: "4111111111111111" };
    expect(decipherPin(key(BASE, "00000001", "PIN"), layout, block)).toBe("1234");
  });

  it.each([
    [BASE, "00000007", "REQUEST", undefined, "37FA54258AAF805A44AA1273C0DF928C"],
    [BASE, "00000001", "RESPONSE", "AES_128", "DD4E1895FD9BF53D8DAF25568ABF551D"],
    [BASE + BASE, "00000001", "REQUEST", undefined, "B2072B93EACB70AF0A7FA3F81F25EC31"],
    [BASE + BASE, "00000003", "REQUEST", "AES_128", "0F611E7F587CACC4D408D587ECC07122"],
  ])("MAC key from %s at %s, %s", (base, counter, direction, algorithm, mac) => {
    expect(toHex(cmac(key(base, counter, "MAC", direction, algorithm), MESSAGE))).toBe(mac);
  });

  it.each([
    ["REQUEST", "0710C8F0EB136629E30ADFB148562F6F"],
    ["RESPONSE", "8CA084F21F599C7361C8F2B1565D9937"],
  ])("data key, %s", (direction, ciphertext) => {
    expect(firstBlock(key(BASE, "00000007", "DATA", direction))).toBe(ciphertext);
  });

  it("derives no key stronger than its own", () => {
    expect(() => key(BASE, "00000001", "PIN", "REQUEST", "AES_192")).toThrow("cannot derive");
  });
});

it("derives the initial keys of X9.24-1 annex A.4 and X9.24-3 annex B, whatever the counter", () => {
  const initial = (cipher, base, serial) => toHex(dukptInitialKey(cipher(base), fromHex(serial)));
  expect(initial(tdesKey, "0123456789ABCDEFFEDCBA9876543210", "FFFF9876543210F00008")).toBe(
    "6AC292FAA1315B4D858AB3A3D7D5933A",
  );
  expect(initial(aesKey, "FEDCBA9876543210F1F1F1F1F1F1F1F1", "123456789012345600000005")).toBe(
    "1273671EA26AC29AFA4D1084127652A1",
  );
});
