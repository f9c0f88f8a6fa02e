import fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  decipherPin,
  encipherPin,
  fromHex,
  ibm3624Offset,
  ibm3624Pin,
  ibm3624Verifies,
  pinVerificationValue,
  toHex,
} from "./index.ts";
import { aesKey, CLASSIC_KEY, seededRandom, tdesKey } from "./testing/fixtures.ts";

const random = seededRandom("pins");
const key = tdesKey(CLASSIC_KEY);

describe("PIN blocks", () => {
  it("format 0, as in the tests of J8k3/CyberChef", () => {
    const pinKey = tdesKey("DDDDEEEEFFFFAAAABBBBCCCCDDDDEEEE");
    const layout = { format: 0, pan: "5432101234567890" };
    expect(toHex(encipherPin(pinKey, layout, "1234", random))).toBe("7F381DBF9F6906C4");
  });

  it("format 4, as in ep2 8.0.0 section 8.4, by way of psec", () => {
    const pinKey = aesKey("C1D0F8FB4958670DBA40AB1F3752EF0D");
    const layout = { format: 4, pan: "432198765432109870" };
    expect(decipherPin(pinKey, layout, fromHex("CC17F65586BFD0953010226C4FC5B3CA"))).toBe("1234");
  });

  it("takes all of a 12-digit PAN, as AWS documents", () => {
    const block = encipherPin(key, { format: 0, pan: "123456789012" }, "1234", random);
    expect(decipherPin(key, { format: 0, pan: "1234567890128" }, block)).toBe("1234");
  });

  it("gives back any PIN in any format", () => {
    const digits = (least, most) => fc.stringMatching(new RegExp(`^\\d{${least},${most}}$`));
    fc.assert(
      fc.property(
        fc.constantFrom(0, 1, 3, 4),
        digits(4, 12),
        digits(12, 19),
        (format, pin, pan) => {
          const pinKey = format === 4 ? aesKey(CLASSIC_KEY) : key;
          const block = encipherPin(pinKey, { format, pan }, pin, random);
          expect(decipherPin(pinKey, { format, pan }, block)).toBe(pin);
        },
      ),
      { seed: 9564 },
    );
  });

  it.each([1, 3, 4])("never repeats a block in format %i", (format) => {
    const pinKey = format === 4 ? aesKey(CLASSIC_KEY) : key;
    const make = () => toHex(encipherPin(pinKey, { format, pan: "1".repeat(16) }, "1234", random));
    expect(new Set(Array.from({ length: 50 }, make)).size).toBe(50);
  });

  it.each([
    ["another format's control digit", 0, "141234FFFFFFFFFF"],
    ["a PIN of 3 digits", 0, "03123FFFFFFFFFFF"],
    ["a PIN of 13 digits", 0, "0D1234567890123F"],
    ["a letter in the PIN", 0, "04123AFFFFFFFFFF"],
    ["wrong fill", 0, "041234FFFFFFFFFE"],
    ["a decimal digit as fill", 3, "341234ABCDEFABC9"],
  ])("refuses %s in the same words", (_, format, field) => {
    const block = key.encrypt(fromHex(field));
    expect(() => decipherPin(key, { format, pan: "0".repeat(16) }, block)).toThrow(
      /^Pin block provided is invalid. Check the key, the PAN and the PIN block format.$/,
    );
  });

  it("pairs AES with format 4 only, and wants the PAN", () => {
    const pan = "1".repeat(16);
    expect(() => encipherPin(key, { format: 4, pan }, "1234", random)).toThrow("needs AES");
    expect(() => encipherPin(aesKey(CLASSIC_KEY), { format: 0, pan }, "1234", random)).toThrow(
      "needs TDES",
    );
    expect(() => encipherPin(key, { format: 3 }, "1234", random)).toThrow("needs the PAN");
  });
});

it("Visa PVV, as J8k3/CyberChef had AWS verify it", () => {
  const verificationKey = tdesKey("AAAABBBBCCCCDDDDEEEEFFFFAAAABBBB");
  expect(pinVerificationValue(verificationKey, "1234", "5432101234567890", 1)).toBe("5596");
  expect(pinVerificationValue(verificationKey, "123456", "5432101234567890", 1)).toBe("5596");
});

describe("IBM 3624", () => {
  const account = {
    decimalisationTable: "1234567890123456",
    validationData: "1122334455667788",
    padCharacter: "F",
  };

  it("natural PIN and offset, as in psec's tests", () => {
    expect(ibm3624Pin(key, account, "0000")).toBe("4524");
    expect(ibm3624Pin(key, account, "1111")).toBe("5635");
    expect(ibm3624Offset(key, account, "0000")).toBe("6586");
  });

  it.each([
    ["123456", undefined, true],
    ["993456", undefined, false],
    ["3456", undefined, false],
    ["0123456", undefined, false],
    ["993456", 4, true],
    ["3456", 4, true],
    ["1234", 4, false],
    ["993456", 5, false],
    ["123456", 7, false],
  ])("for the PIN 123456, %s with check length %s verifies: %s", (pin, checkLength, verifies) => {
    const offset = ibm3624Offset(key, account, "123456");
    expect(ibm3624Verifies(key, account, pin, offset, checkLength)).toBe(verifies);
  });

  it.each(["0000000000000000", "0123456012345601", "0123456789000011"])(
    "refuses the table %s, whose offsets would betray the PIN",
    (decimalisationTable) => {
      expect(() => ibm3624Offset(key, { ...account, decimalisationTable }, "1234")).toThrow(
        "at least 8 different digits",
      );
    },
  );
});
