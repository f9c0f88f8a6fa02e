import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { CryptoInputError } from "../errors.ts";
import {
  checkIssuedBy,
  createAuthority,
  decodeCertificate,
  encodeAsBase64Pem,
  issueCertificate,
  readCertificate,
} from "./index.ts";
import { anyDamage, DAY, eccKey, fuzzing, NOW, rsaKey, terms } from "./testing/parties.ts";

const authority = createAuthority(eccKey("P-384"), terms("root"));
const issue = (changes = {}, key = eccKey(), issuer = authority) =>
  issueCertificate(issuer, key, "keyAgreement", terms("leaf", changes));

describe("certificates", () => {
  it("reads the forms that a certificate file comes in", () => {
    const { der } = issue();
    const base64Pem = encodeAsBase64Pem("CERTIFICATE", der);
    const pem = Buffer.from(base64Pem, "base64").toString();
    const windows = `\ufeff${pem.replaceAll("\n", "\r\n")}`;
    const files = [Buffer.from(windows), Buffer.from(windows, "utf16le"), der];
    const wrapped = base64Pem.replace(/.{76}/g, "$&\n");
    for (const text of [base64Pem, wrapped, pem, ...files.map((file) => file.toString("base64"))]) {
      expect(decodeCertificate(text).der).toEqual(der);
    }
    expect(() => decodeCertificate(pem + pem)).toThrow(/found 2/);
    expect(() => decodeCertificate("bm90IGEgY2VydGlmaWNhdGU=")).toThrow(/not a well-formed/);
  });

  it("accepts a leaf of its issuer, and a root as its own leaf", () => {
    expect(() => checkIssuedBy(issue(), authority.certificate, NOW)).not.toThrow();
    expect(() => checkIssuedBy(authority.certificate, authority.certificate, NOW)).not.toThrow();
  });

  it("keeps dates after 2049", () => {
    const notAfterMs = Date.UTC(2060, 5, 1, 2, 3, 4);
    expect(issue({ notAfterMs }).notAfterMs).toBe(notAfterMs);
  });

  it("names what is wrong with a link", () => {
    const check = (leaf, issuer = authority, nowMs = NOW) => {
      return () => checkIssuedBy(leaf, issuer.certificate, nowMs);
    };
    expect(check(issue({ notAfterMs: NOW - 1000 }))).toThrow(/The certificate expired/);
    expect(check(issue({ notBeforeMs: NOW + 2000 }))).toThrow(/not valid before/);
    expect(check(issue({ notAfterMs: NOW + 9 * DAY }), authority, NOW + 2 * DAY)).toThrow(
      /authority's certificate expired/,
    );
    const namesake = createAuthority(eccKey("P-384"), terms("root"));
    expect(check(issue(), namesake)).toThrow(/not issued by/);
    const privateKey = eccKey();
    const leaf = { privateKey, certificate: issue({}, privateKey) };
    expect(check(issue({}, eccKey(), leaf), leaf)).toThrow(/not that of a certificate authority/);
    expect(check(issue({}, eccKey("P-521")))).toThrow(/at least as strong/);
    const rsa = createAuthority(rsaKey(3072), terms("rsa"));
    expect(check(issue({}, eccKey(), rsa), rsa)).toThrow(/an ECC issuer/);
  });

  it("refuses keys that the API has no name for", () => {
    expect(() => issue({}, rsaKey(1024))).toThrow(/must hold a valid RSA 2048/);
    expect(() => issue({}, eccKey("secp256k1"))).toThrow(/must hold a valid RSA 2048/);
  });

  it("refuses a damaged certificate with an input error", { timeout: 3_600_000 }, () => {
    const { der } = issue();
    fc.assert(
      fc.property(anyDamage(), (damage) => {
        const damaged = damage(der);
        fc.pre(!damaged.equals(der));
        expect(() => checkIssuedBy(readCertificate(damaged), authority.certificate, NOW)).toThrow(
          CryptoInputError,
        );
      }),
      fuzzing(1000),
    );
  });
});
