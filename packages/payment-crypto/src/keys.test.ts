import { createHash, createPrivateKey, createPublicKey } from "node:crypto";
import { describe, expect, it } from "vitest";
import {
  CryptoInputError,
  checkKeyMaterial,
  checkValueMethods,
  cipherFamilyOf,
  equalInConstantTime,
  fromHex,
  generateKeyMaterial,
  keyCheckValue,
  randomCharacters,
  toHex,
  withOddParity,
} from "./index.ts";
import { CLASSIC_KEY, seededRandom } from "./testing/fixtures.ts";

const random = seededRandom("keys");

describe("check values", () => {
  // The first four as AWS's user guide and samples print them; then TR-31:2018 A.7.4, and the
  // tests of J8k3/CyberChef.
  it.each([
    ["TDES_2KEY", CLASSIC_KEY, "08D7B4"],
    ["TDES_2KEY", "8A8349794C9EE9A4C2927098F249FED6", "9C8552"],
    ["AES_128", "8A8349794C9EE9A4C2927098F249FED6", "B32CFD"],
    ["TDES_3KEY", "545E2AADFD5EC42F2F5BE5E3ADC75E9B290252A1A219B380", "C15FFF"],
    ["AES_256", "88E1AB2A2E3DD38C1FA039A536500CC8A87AB9D62DC92C01058FA79F44657DE6", "233155"],
    ["HMAC_SHA256", "00112233445566778899AABBCCDDEEFF", "E8A065"],
  ])("of the %s key %s", (algorithm, material, expected) => {
    expect(keyCheckValue(algorithm, fromHex(material))).toBe(expected);
  });

  it("refuses a method that does not apply", () => {
    expect(checkValueMethods("AES_128")).toEqual(["CMAC", "ANSI_X9_24"]);
    expect(() => keyCheckValue("AES_128", Buffer.alloc(16), "HMAC")).toThrow(/not HMAC/);
  });

  it("of a key pair is the start of the SHA-1 of its public key", async () => {
    const key = await generateKeyMaterial("ECC_NIST_P256", random);
    const publicKey = createPublicKey(createPrivateKey({ key, format: "der", type: "pkcs8" }));
    const digest = createHash("sha1").update(publicKey.export({ type: "spki", format: "der" }));
    expect(keyCheckValue("ECC_NIST_P256", key)).toBe(toHex(digest.digest()).slice(0, 8));
  });
});

describe("key material", () => {
  it.each([
    ["TDES_2KEY", "TDES_3KEY"],
    ["AES_256", "AES_192"],
    ["HMAC_SHA384", "AES_128"],
    ["RSA_2048", "RSA_3072"],
    ["ECC_NIST_P384", "ECC_NIST_P521"],
    ["ECC_NIST_P256", "RSA_2048"],
    ["AES_128", "RSA_2048"],
  ])("made for %s passes as that and not as %s", async (algorithm, other) => {
    const material = await generateKeyMaterial(algorithm, random);
    expect(() => checkKeyMaterial(algorithm, material)).not.toThrow();
    expect(() => checkKeyMaterial(other, material)).toThrow(CryptoInputError);
  });

  it("has odd parity for TDES", async () => {
    const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
    const made = await generateKeyMaterial("TDES_3KEY", random);
    for (const byte of [...withOddParity(everyByte), ...made]) {
      expect(byte.toString(2).replaceAll("0", "").length % 2).toBe(1);
    }
  });

  it("may be weak, but an HMAC key has 4 to 256 bytes", () => {
    expect(() => checkKeyMaterial("TDES_2KEY", Buffer.alloc(16))).not.toThrow();
    expect(() => checkKeyMaterial("HMAC_SHA256", Buffer.alloc(3))).toThrow(/4 to 256 bytes/);
    expect(() => checkKeyMaterial("HMAC_SHA256", Buffer.alloc(257))).toThrow(/not 257/);
  });

  it("has a cipher family only for TDES and AES", () => {
    expect(["AES_128", "TDES_2KEY"].map(cipherFamilyOf)).toEqual(["AES", "TDES"]);
    expect(() => cipherFamilyOf("HMAC_SHA256")).toThrow("HMAC_SHA256 is not a block cipher");
  });
});

describe("helpers", () => {
  it.each(["0", "0G", "00 11", "\u0130\u0130"])("fromHex refuses %j", (text) => {
    expect(() => fromHex(text)).toThrow(CryptoInputError);
  });

  it("compares values of unequal length without throwing", () => {
    expect(equalInConstantTime(fromHex("01"), fromHex("0100"))).toBe(false);
    expect(equalInConstantTime(fromHex("aB"), fromHex("Ab"))).toBe(true);
  });

  it.each(["0123456789", "ABCDEF"])(
    "draws each of %s equally often from even bytes",
    (alphabet) => {
      let next = 0;
      const everyByteInTurn = {
        bytes: (length) => Buffer.from(Array.from({ length }, () => next++)),
      };
      const drawn = randomCharacters(alphabet, alphabet.length * 1050, everyByteInTurn);
      for (const character of alphabet) expect(drawn.split(character).length - 1).toBe(1050);
    },
  );
});
