import { describe, expect, it } from "vitest";
import { cbcMac, cmac, fromHex, hmac, padMethod2, retailMac, toHex } from "./index.ts";
import { aesKey, CLASSIC_KEY, tdesKey } from "./testing/fixtures.ts";

describe("CMAC, by the examples of NIST SP 800-38B", () => {
  const message = fromHex(
    "6BC1BEE22E409F96E93D7E117393172AAE2D8A571E03AC9C9EB76FAC45AF8E5130C81C46A35CE411",
  );
  const keys = {
    "AES-128": aesKey("2B7E151628AED2A6ABF7158809CF4F3C"),
    "AES-256": aesKey("603DEB1015CA71BE2B73AEF0857D77811F352C073B6108D72D9810A30914DFF4"),
    "3-key TDES": tdesKey("8AA83BF8CBDA10620BC1BF19FBB6CD58BC313D4A371CA8B5"),
    "2-key TDES": tdesKey("4CF15134A2850DD58A3D10BA80570D38"),
  };

  it.each([
    ["AES-128", 0, "BB1D6929E95937287FA37D129B756746"],
    ["AES-128", 16, "070A16B46B4D4144F79BDD9DD04A287C"],
    ["AES-128", 40, "DFA66747DE9AE63030CA32611497C827"],
    ["AES-256", 16, "28A7023F452E8F82BD4BF28D8C37C35C"],
    ["3-key TDES", 8, "8E8F293136283797"],
    ["3-key TDES", 20, "743DDBE0CE2DC2ED"],
    ["2-key TDES", 32, "31B1E431DABC4EB8"],
  ])("%s over %i bytes", (key, length, expected) => {
    expect(toHex(cmac(keys[key], message.subarray(0, length)))).toBe(expected);
  });
});

describe("ISO 9797-1", () => {
  it("algorithm 1, as in psec's tests", () => {
    const key = tdesKey("AAAAAAAAAAAAAAAABBBBBBBBBBBBBBBB");
    expect(toHex(cbcMac(key, Buffer.from("hello world")))).toBe("68D9038F23360DF3");
  });

  it("algorithm 3, as J8k3/CyberChef recorded it from AWS", () => {
    const key = tdesKey("1111111111111111AAAAAAAAAAAAAAAA");
    expect(toHex(retailMac(key, fromHex("0102030405060708090A0B0C")))).toBe("D8749ECF9A6C6932");
  });

  it("algorithm 3 with padding method 2, as in the tests of J8k3/CyberChef", () => {
    const data = padMethod2(fromHex("0102030405060708"));
    expect(toHex(retailMac(tdesKey(CLASSIC_KEY), data))).toBe("59997D5B782645F9");
  });

  it("has no algorithm 3 for AES", () => {
    expect(() => retailMac(aesKey(CLASSIC_KEY), Buffer.alloc(16))).toThrow("needs a TDES key");
  });
});

it.each([
  ["HMAC_SHA224", "A30E01098BC6DBBF45690F3A7E9E6D0F"],
  ["HMAC_SHA256", "5BDCC146BF60754E6A042426089575C7"],
  ["HMAC_SHA384", "AF45D2E376484031617F78D2B58A6B1B"],
  ["HMAC_SHA512", "164B7A7BFCF819E2E395FBE73B56E0A3"],
])("%s begins as in test case 2 of RFC 4231", (algorithm, expected) => {
  const mac = hmac(algorithm, Buffer.from("Jefe"), Buffer.from("what do ya want for nothing?"));
  expect(toHex(mac.subarray(0, 16))).toBe(expected);
});
