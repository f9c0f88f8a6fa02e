import { expect, it } from "vitest";
import {
  cardVerificationValue,
  cvc3,
  dynamicCardVerificationValue,
  emvCardKey,
  fromHex,
} from "./index.ts";
import { CLASSIC_KEY, tdesKey } from "./testing/fixtures.ts";

const cardKey = (issuerKey, pan) =>
  emvCardKey(tdesKey(issuerKey), { option: "A", pan, sequenceNumber: "00" });

// Two values that J8k3/CyberChef recorded from AWS, one of psec's tests and one of jPOS's.
it.each([
  ["CCCCDDDDEEEEFFFFAAAABBBBCCCCDDDD", "4123456789012345", "0225", "101", "703"],
  ["CCCCDDDDEEEEFFFFAAAABBBBCCCCDDDD", "4123456789012345", "0225", "000", "111"],
  [CLASSIC_KEY, "1234567890123456", "9912", "220", "170"],
  ["12345678123456788765432187654321", "123456789012", "1108", "000", "453"],
])("CVV under %s for %s, %s, %s", (key, pan, expiry, serviceCode, expected) => {
  expect(cardVerificationValue(tdesKey(key), { pan, expiry, serviceCode })).toBe(expected);
});

it("dCVV, as in jPOS's tests", () => {
  const card = { pan: "1234567890123456", expiry: "1310", serviceCode: "226" };
  const key = cardKey("12345678123456781234567812345678", card.pan);
  expect(dynamicCardVerificationValue(key, card, fromHex("3210"))).toBe("422");
});

it("CVC3, as in pyemv's tests", () => {
  const key = cardKey("01234567899876543210012345678998", "5123456789012345");
  const input = {
    track: fromHex("5123456789012345D35121010000000000000F"),
    unpredictableNumber: fromHex("00000899"),
    transactionCounter: fromHex("005E"),
  };
  expect(cvc3(key, input, 3)).toBe("488");
});

it("names a bad card number without showing it", () => {
  const card = { pan: "4123456789O12345", expiry: "0225", serviceCode: "101" };
  expect(() => cardVerificationValue(tdesKey(CLASSIC_KEY), card)).toThrow(
    /^The PAN must be 12 to 19 decimal digits$/,
  );
});
