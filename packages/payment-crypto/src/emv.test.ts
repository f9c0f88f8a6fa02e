import { describe, expect, it } from "vitest";
import {
  applicationCryptogram,
  arpcMethod1,
  arpcMethod2,
  chipPinBlock,
  counterDiversifier,
  emv2000SessionKey,
  emvCardKey,
  emvCommonSessionKey,
  encipherScriptData,
  fromHex,
  padMethod2,
  SCRIPT_FRAMINGS,
  scriptMac,
  toHex,
  unionPaySessionKey,
  visaPinBlock,
  visaSessionKey,
  withOddParity,
} from "./index.ts";
import { CLASSIC_KEY, tdesKey } from "./testing/fixtures.ts";

// Unless a test says otherwise, the values are from pyemv's tests.
const cardKey = (issuerKey, pan = "1234567890123456", sequenceNumber = "00", option = "A") =>
  emvCardKey(tdesKey(issuerKey), { option, pan, sequenceNumber });
const COUNTER = fromHex("001C");

describe("cryptograms", () => {
  it("Visa CVN 10, as in AWS's user guide", () => {
    const data = "00000000170000000000000008400080008000084016051700000000093800000B03011203000000";
    const key = cardKey(CLASSIC_KEY, "9137631040001422", "01");
    expect(toHex(applicationCryptogram(key, fromHex(data)))).toBe("D791093C8A921769");
  });

  it("Mastercard CVN 16, with ARPC method 1", () => {
    const data = "00000000999900000000000001248000000000012420990600ABCDEF121800001CA0000322000080";
    const card = cardKey(CLASSIC_KEY);
    const key = emvCommonSessionKey(card, counterDiversifier(COUNTER, fromHex("ABCDEF12")));
    const arqc = applicationCryptogram(key, fromHex(data));
    expect(toHex(arqc)).toBe("24CCF3DEE3158C70");
    expect(toHex(arpcMethod1(card, arqc, fromHex("0010")))).toBe("73F6BBF389A6586C");
  });

  it("option B with a digest short of decimal digits, with ARPC method 2", () => {
    const data = "0000000040000000000000000124800004800001241911050152BF45851800001C06011203A0B800";
    const card = cardKey(CLASSIC_KEY, "000000000000000005", "23", "B");
    const key = emvCommonSessionKey(card, counterDiversifier(COUNTER));
    const arqc = applicationCryptogram(key, padMethod2(fromHex(data)));
    expect(toHex(arqc)).toBe("8CAD6F2489C640B1");
    expect(toHex(arpcMethod2(key, arqc, Buffer.alloc(4), fromHex("12345678")))).toBe("E39F1876");
  });

  it("the EMV 2000 key tree", () => {
    const key = emv2000SessionKey(tdesKey(CLASSIC_KEY), COUNTER);
    expect(toHex(withOddParity(key.insecureBytes()))).toBe("E5BF6D1067F194B0A89B7F5D83BC64A2");
  });

  it("UnionPay, as in the PBOC example at cnblogs.com/1024Planet/p/6256545.html", () => {
    const data = "000000000001000000000000015600800460000156140701001E78EEBC7D00024003A04002";
    const card = cardKey("F0C34A8124CEE0A91A0B034AA97D6EAC", "6228000100001", "01");
    const key = unionPaySessionKey(card, fromHex("0240"));
    const arqc = applicationCryptogram(key, padMethod2(fromHex(data)));
    expect(toHex(arqc)).toBe("5D016C91005E7CC2");
    expect(toHex(arpcMethod1(key, arqc, Buffer.from("01")))).toBe("21415243527CE78F");
  });
});

describe("issuer scripts", () => {
  const integrity = cardKey("FEDCBA98765432100123456789ABCDEF");
  const confidentiality = cardKey("89ABCDEF0123456776543210FEDCBA98");

  it("Visa's MAC", () => {
    const command = fromHex("8418000008001C29CCA15AE665FA2E");
    expect(toHex(scriptMac(visaSessionKey(integrity, COUNTER), command))).toBe("DB56BA60087CEFD3");
  });

  it.each([
    [undefined, "BB221AF527377A2811D2B6EBC396A939"],
    ["8888", "2EE025E554BCD87E11D2B6EBC396A939"],
  ])("Visa's PIN change from the current PIN %s", (currentPin, expected) => {
    const block = visaPinBlock(cardKey(CLASSIC_KEY), "9999", currentPin);
    const key = visaSessionKey(confidentiality, COUNTER);
    expect(toHex(encipherScriptData(key, SCRIPT_FRAMINGS.visa, block))).toBe(expected);
  });

  it("Mastercard's PIN change", () => {
    const key = emvCommonSessionKey(confidentiality, fromHex("24CCF3DEE3158C70"));
    const data = encipherScriptData(key, SCRIPT_FRAMINGS.mastercard, chipPinBlock("9999"));
    expect(toHex(data)).toBe("00859B8FE53F316D");
  });
});
