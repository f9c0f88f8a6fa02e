import { generateKeyPairSync } from "node:crypto";
import { describe, expect, it } from "vitest";
import {
  applyCipherMode,
  CryptoInputError,
  fromHex,
  rsaDecrypt,
  rsaEncrypt,
  toHex,
} from "./index.ts";
import { aesKey, CLASSIC_KEY, tdesKey } from "./testing/fixtures.ts";

function expectBothWays(cipher, mode, iv, plain, enciphered) {
  const run = (direction, data) =>
    toHex(applyCipherMode(cipher, direction, mode, fromHex(data), iv && fromHex(iv)));
  expect(run("encrypt", plain)).toBe(enciphered);
  expect(run("decrypt", enciphered)).toBe(plain);
}

describe("AES, by NIST SP 800-38A appendix F", () => {
  const key = aesKey("2B7E151628AED2A6ABF7158809CF4F3C");
  const plain = "6BC1BEE22E409F96E93D7E117393172AAE2D8A571E03AC9C9EB76FAC45AF8E51";

  it.each([
    ["ECB", "3AD77BB40D7A3660A89ECAF32466EF97F5D3D58503B9699DE785895A96FDBAAF"],
    ["CBC", "7649ABAC8119B246CEE98E9B12E9197D5086CB9B507219EE95DB113A917678B2"],
    ["CFB1", "68B3"],
    ["CFB8", "3B79424C9C0DD436BACE9E0ED4586A4F32B9"],
    ["CFB128", "3B3FD92EB72DAD20333449F8E83CFB4AC8A64537A0B3A93FCDE3CDAD9F1CE58B"],
    ["CFB", "3B3FD92EB72DAD20333449F8E83CFB4AC8A64537A0B3A93FCDE3CDAD9F1CE58B"],
    ["OFB", "3B3FD92EB72DAD20333449F8E83CFB4A7789508D16918F03F53C52DAC54ED825"],
  ])("%s", (mode, expected) => {
    const iv = "000102030405060708090A0B0C0D0E0F";
    expectBothWays(key, mode, iv, plain.slice(0, expected.length), expected);
  });
});

describe("TDES, by NIST's CAVP multi-block tests", () => {
  // biome-ignore format: a case to a line
  it.each([
    ["ECB", "49E692290D2A5E46BACE79B9648A4C5D491004C262DC9D49", undefined, "6B1540781B01CE1997ADAE102DBF3C5B", "4D0DC182D6E481AC4A3DC6AB6976CCAE"],
    ["CBC", "70A88FA1DFB9942FA77F40157FFEF2AD", "ECE08CE2FDC6CE80", "BC225304D5A3A5C9918FC5006CBC40CC", "27F67DC87AF7DDB4B68F63FA7C2D454A"],
    ["CFB8", "8CA88031613BE5EAA20BD5A416CD7364", "28F85AAF75451ABE", "D9E6679ACC0369C9", "433EE3DE329FC22E"],
    ["CFB64", "FB7A9B894C04BC29E96154A2A8755BFD", "2D50D7A19766D426", "425C18B6992D6CA73C1F41677F0B9D34", "9561AA74545927336E9ED5AC8451CD5C"],
    ["OFB", "378C89D3B09170802AF18013C2EF6210", "007817D4BBDC69A1", "168260D5FAED24B9F73AAE088A477528", "CFD4E0FADF100F3AA5EEC0B30084DF47"],
  ])("%s", (mode, key, iv, plain, expected) => {
    expectBothWays(tdesKey(key), mode, iv, plain, expected);
  });

  it("is single DES with an 8-byte key (FIPS 81, table B1)", () => {
    const plain = toHex(Buffer.from("Now is t"));
    expectBothWays(tdesKey("0123456789ABCDEF"), "ECB", undefined, plain, "3FA40E8A984D4815");
  });

  it("refuses a part of a block, and is none the worse for it", () => {
    const key = tdesKey(CLASSIC_KEY);
    expect(() => key.encrypt(Buffer.alloc(5))).toThrow("whole blocks of 8 bytes, not 5");
    expect(toHex(key.encrypt(Buffer.alloc(8)))).toMatch(/^08D7B4/);
  });

  it("refuses an IV or a segment that is sized for AES", () => {
    const run = (mode, ivBytes) => () =>
      applyCipherMode(
        tdesKey(CLASSIC_KEY),
        "encrypt",
        mode,
        Buffer.alloc(8),
        Buffer.alloc(ivBytes),
      );
    expect(run("OFB", 16)).toThrow("must be 8 bytes long, not 16");
    expect(run("CFB128", 8)).toThrow("use CFB64");
  });
});

describe("RSA", () => {
  const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });

  it.each([
    ["PKCS1", 245],
    ["OAEP_SHA1", 214],
    ["OAEP_SHA256", 190],
    ["OAEP_SHA512", 126],
    ["NONE", 256],
  ])("with padding %s takes up to %i bytes", (padding, most) => {
    expect(rsaEncrypt(publicKey, padding, Buffer.alloc(most, 1))).toHaveLength(256);
    expect(() => rsaEncrypt(publicKey, padding, Buffer.alloc(most + 1))).toThrow(`at most ${most}`);
  });

  it("refuses a number past the modulus, and a ciphertext of another padding", () => {
    expect(() => rsaEncrypt(publicKey, "NONE", Buffer.alloc(256, 0xff))).toThrow(CryptoInputError);
    const ciphertext = rsaEncrypt(publicKey, "OAEP_SHA1", Buffer.of(1));
    expect(() => rsaDecrypt(privateKey, "OAEP_SHA256", ciphertext)).toThrow(CryptoInputError);
  });

  const [major, minor] = process.versions.openssl.split(".").map(Number);
  const hasImplicitRejection = major * 100 + minor >= 302;

  it("never tells good PKCS1 padding from bad", () => {
    const message = Buffer.from("a message");
    const good = () => rsaDecrypt(privateKey, "PKCS1", rsaEncrypt(publicKey, "PKCS1", message));
    const bad = () => rsaDecrypt(privateKey, "PKCS1", rsaEncrypt(publicKey, "NONE", message));
    if (hasImplicitRejection) {
      expect(good()).toEqual(message);
      expect(bad()).not.toEqual(message);
      expect(bad()).toEqual(bad());
    } else {
      expect(good).toThrow(/lacks implicit rejection.*Use OAEP/);
      expect(bad).toThrow(/lacks implicit rejection.*Use OAEP/);
    }
  });
});
