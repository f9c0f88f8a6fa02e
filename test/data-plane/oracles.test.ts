/** Seeded random inputs through keyfleet's algorithms and through independent ones (oracles.py). */
import { readFileSync } from "node:fs";
import * as ours from "@keyfleet/payment-crypto";
import fc from "fast-check";
import { expect, it } from "vitest";
import { seededRandom } from "../../packages/payment-crypto/src/testing/fixtures.ts";
import { describeWithPython, runPythonJson } from "../support/python.ts";

const { aes, fromHex, tdes, toHex } = ours;
const ORACLES = readFileSync(new URL("oracles.py", import.meta.url), "utf8");
const random = seededRandom("oracles");

const text = (pattern) => fc.stringMatching(new RegExp(`^${pattern}$`), { size: "max" });
const bytes = (minLength, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength, size: "max" }).map((array) => toHex(Buffer.from(array)));

const CASES = fc.sample(
  fc.record({
    key: bytes(16),
    anyTdesKey: fc.oneof(bytes(16), bytes(24)),
    aesKey: fc.oneof(bytes(16), bytes(24), bytes(32)),
    pan: text("\\d{13,19}"),
    sequence: text("\\d{2}"),
    expiry: text("\\d{4}"),
    service: text("\\d{3}"),
    pin: text("\\d{4,12}"),
    currentPin: fc.option(text("\\d{4,12}")),
    index: fc.nat(6),
    table: fc
      .shuffledSubarray([..."0123456789012345"], { minLength: 16 })
      .map((all) => all.join("")),
    validationLength: fc.integer({ min: 4, max: 13 }),
    pad: text("[0-9A-F]"),
    counter: bytes(2),
    number: bytes(4),
    arqc: bytes(8),
    serial: bytes(12),
    data: bytes(1, 80),
  }),
  { seed: 20220203, numRuns: 300, unbiased: true },
);

const ask = (name, cases) =>
  runPythonJson(`${ORACLES}\nprint(json.dumps(answer(*request)))`, [name, cases]);

async function expectAgreement(name, compute, cases = CASES) {
  const shown = (value) => (Buffer.isBuffer(value) ? toHex(value) : value);
  const answers = cases.map((each) =>
    Object.fromEntries(Object.entries(compute(each)).map(([key, value]) => [key, shown(value)])),
  );
  expect(answers).toEqual(await ask(name, cases));
}

const cardKey = (c, option) =>
  ours.emvCardKey(tdes(fromHex(c.key)), { option, pan: c.pan, sequenceNumber: c.sequence });

describeWithPython("payment-crypto agrees with independent implementations", () => {
  it("on card values", () =>
    expectAgreement("cards", (c) => ({
      cvv: ours.cardVerificationValue(tdes(fromHex(c.key)), { ...c, serviceCode: c.service }),
      cvc3: ours.cvc3(cardKey(c, "A"), {
        track: fromHex(c.data),
        unpredictableNumber: fromHex(c.number),
        transactionCounter: fromHex(c.counter),
      }),
    })));

  it("on PINs", () => {
    const block = (c, format) => {
      const key = format === 4 ? aes(fromHex(c.aesKey)) : tdes(fromHex(c.anyTdesKey));
      return toHex(ours.encipherPin(key, { format, pan: c.pan }, c.pin, random));
    };
    const compute = (c) => {
      const key = tdes(fromHex(c.anyTdesKey));
      const validationData = c.pan.slice(0, c.validationLength);
      const account = { decimalisationTable: c.table, validationData, padCharacter: c.pad };
      return {
        pvv: ours.pinVerificationValue(key, c.pin, c.pan, c.index),
        offset: ours.ibm3624Offset(key, account, c.pin),
        fromOffset: ours.ibm3624Pin(key, account, c.pin),
        format0: block(c, 0),
        format2: ours.chipPinBlock(c.pin),
        format3: c.pin,
        format4: c.pin,
      };
    };
    const withBlocks = CASES.map((c) => ({ ...c, block3: block(c, 3), block4: block(c, 4) }));
    return expectAgreement("pins", compute, withBlocks);
  });

  it("on MACs", () =>
    expectAgreement("macs", (c) => {
      const [tdesKey, aesKey, data] = [c.anyTdesKey, c.aesKey, c.data].map((hex) => fromHex(hex));
      return {
        algorithm1: ours.cbcMac(tdes(tdesKey), data),
        algorithm1Aes: ours.cbcMac(aes(aesKey), data),
        algorithm3: ours.retailMac(tdes(fromHex(c.key)), data),
        cmacTdes: ours.cmac(tdes(tdesKey), data),
        cmacAes: ours.cmac(aes(aesKey), data),
        checkValue: ours.keyCheckValue(`TDES_${tdesKey.length / 8}KEY`, tdesKey),
      };
    }));

  it("on EMV keys, cryptograms and scripts", () =>
    expectAgreement("emv", (c) => {
      const [data, counter, arqc] = [c.data, c.counter, c.arqc].map((hex) => fromHex(hex));
      const card = cardKey(c, "B");
      const session = ours.emvCommonSessionKey(card, arqc);
      const block = ours.visaPinBlock(card, c.pin, c.currentPin ?? undefined);
      return {
        optionA: cardKey(c, "A").insecureBytes(),
        optionB: card.insecureBytes(),
        common: ours.withOddParity(session.insecureBytes()),
        visa: ours.withOddParity(ours.visaSessionKey(card, counter).insecureBytes()),
        tree: ours.withOddParity(ours.emv2000SessionKey(card, counter).insecureBytes()),
        cryptogram: ours.applicationCryptogram(session, data),
        arpc1: ours.arpcMethod1(session, arqc, counter),
        arpc2: ours.arpcMethod2(session, arqc, fromHex(c.number), data.subarray(0, 8)),
        scriptMac: ours.scriptMac(session, data),
        VISA: ours.encipherScriptData(session, ours.SCRIPT_FRAMINGS.visa, block),
        MASTERCARD: ours.encipherScriptData(session, ours.SCRIPT_FRAMINGS.mastercard, block),
        EMV: ours.encipherScriptData(session, ours.SCRIPT_FRAMINGS.emv, block),
      };
    }));

  it("on long chains, and on the feedback modes without published values", () =>
    expectAgreement("ciphers", (c) => {
      const [tdesKey, aesKey] = [tdes(fromHex(c.anyTdesKey)), aes(fromHex(c.aesKey))];
      const data = fromHex(c.data);
      const aesCfb64 = ours.applyCipherMode(aesKey, "encrypt", "CFB64", data);
      expect(ours.applyCipherMode(aesKey, "decrypt", "CFB64", aesCfb64)).toEqual(data);
      return {
        tdesCbc: tdesKey.encryptCbc(fromHex(c.data.repeat(8))),
        aesCbc: aesKey.decryptCbc(fromHex(c.data.repeat(16))),
        tdesCfb1: ours.applyCipherMode(tdesKey, "encrypt", "CFB1", data.subarray(0, 9)),
        aesCfb64,
      };
    }));

  it("on AES DUKPT with any counter", () =>
    expectAgreement("aes_dukpt", (c) => {
      const request = { keySerialNumber: fromHex(c.serial), direction: "BIDIRECTIONAL" };
      const key = (purpose, algorithm) =>
        ours
          .dukptWorkingKey(aes(fromHex(c.aesKey)), { ...request, purpose, algorithm })
          .insecureBytes();
      return { pin: key("PIN", "TDES_2KEY"), mac: key("MAC", "TDES_3KEY"), data: key("DATA") };
    }));

  it("on AS 2805", () =>
    expectAgreement("as2805", (c) => {
      const kek = tdes(fromHex(c.key));
      const challenge = (variant) =>
        ours.kekChallenge(kek, variant, fromHex(c.aesKey.slice(0, 32)));
      return {
        challenge: challenge("82"),
        answer: ours.kekAnswer(kek, "82", challenge("82")),
        answerC0: ours.kekAnswer(kek, "82C0", challenge("82C0")),
        pinKey: ours.transactionPinKey(kek, c.pan.slice(0, 6), c.pan.slice(0, 12)).insecureBytes(),
      };
    }));

  it("on RSA", async () => {
    const pair = await ours.generateKeyMaterial("RSA_2048", random);
    const message = random.bytes(100);
    const cases = ["OAEP_SHA1", "OAEP_SHA256", "OAEP_SHA512", "PKCS1"].map((padding) => {
      const ciphertext = toHex(ours.rsaEncrypt(ours.publicKeyOf(pair), padding, message));
      return { key: toHex(pair), padding, ciphertext };
    });
    for (const [index, { plain, ciphertext }] of (await ask("rsa", cases)).entries()) {
      const { padding } = cases[index];
      expect(plain).toBe(toHex(message));
      if (padding === "PKCS1") continue; // Whether it deciphers depends on the runtime.
      expect(ours.rsaDecrypt(ours.privateKeyOf(pair), padding, fromHex(ciphertext))).toEqual(
        message,
      );
    }
  });
});
