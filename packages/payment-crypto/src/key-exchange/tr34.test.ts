import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { octetString, parse, sequence, smallInteger } from "./der.ts";
import {
  anyContent,
  anyDamage,
  fuzzing,
  NOW,
  outcome,
  random,
  rsaParties,
} from "./testing/parties.ts";
import { unwrapTr34, wrapTr34 } from "./tr34.ts";
import { sealEnvelope } from "./tr34-envelope.ts";
import { attribute, signEnvelope, verifyToken } from "./tr34-signature.ts";

const [sender, receiver, stranger] = rsaParties("sender", "receiver", "stranger");
const nonce = Buffer.from("167EB0E72781E494", "hex");
const twoPass = { nonce, nowMs: NOW };
const onePass = { nowMs: NOW };
const content = {
  header: {
    usage: "K0",
    algorithm: "T",
    modeOfUse: "B",
    keyVersion: "00",
    exportability: "E",
    optionalBlocks: [],
  },
  key: Buffer.from("0123456789ABCDEFFEDCBA9876543210", "hex"),
};

const wrap = (freshness, what = content) =>
  wrapTr34({ sender, receiver: receiver.certificate }, what, freshness, random);
const unwrap = (token, freshness = twoPass, parties = {}) =>
  outcome(() => unwrapTr34({ sender: sender.certificate, receiver, ...parties }, token, freshness));

const headerAttribute = (text) => attribute("data", octetString(Buffer.from(text)));
const signedAttributes = [
  attribute("randomNonce", octetString(nonce)),
  headerAttribute("B0016K0TB00E0000"),
];
const keyBlock = (header = "B0016K0TB00E0000") =>
  sequence(
    smallInteger(1),
    sender.certificate.issuerAndSerial,
    octetString(content.key),
    headerAttribute(header),
  );
const seal = (clear) => sealEnvelope(receiver.certificate, "des-ede3-cbc", clear, random);

describe("TR-34", () => {
  it("gives back any header and key, in one pass or two", () => {
    fc.assert(
      fc.property(anyContent, fc.constantFrom(onePass, twoPass), (what, freshness) => {
        expect(unwrap(wrap(freshness, what), freshness)).toEqual(what);
      }),
      { seed: 34, numRuns: 60 },
    );
  });

  it("holds a token to its nonce", () => {
    expect(unwrap(wrap(twoPass), { ...twoPass, nonce: Buffer.alloc(8) })).toBe("refused");
    expect(unwrap(wrap(twoPass), onePass)).toBe("refused");
    expect(unwrap(wrap(onePass), twoPass)).toBe("refused");
  });

  it("takes a signing time in the past or within clock skew, and none further ahead", () => {
    expect(unwrap(wrap({ nowMs: Date.UTC(2001, 0) }), onePass)).toEqual(content);
    expect(unwrap(wrap({ nowMs: NOW + 240_000 }), onePass)).toEqual(content);
    expect(unwrap(wrap({ nowMs: NOW + 360_000 }), onePass)).toBe("refused");
    const late = { nowMs: Date.UTC(2051, 0) };
    expect(unwrap(wrap(late), onePass)).toBe("refused");
    expect(unwrap(wrap(late), late)).toEqual(content);
  });

  it("refuses another sender or receiver", () => {
    expect(unwrap(wrap(twoPass), twoPass, { sender: stranger.certificate })).toBe("refused");
    expect(unwrap(wrap(twoPass), twoPass, { receiver: stranger })).toBe("refused");
  });

  it("refuses an envelope that someone else signed anew", () => {
    const { envelope } = verifyToken(sender.certificate, wrap(twoPass));
    expect(unwrap(signEnvelope(sender, envelope.content, signedAttributes))).toEqual(content);
    const stolen = signEnvelope(stranger, envelope.content, signedAttributes);
    expect(unwrap(stolen, twoPass, { sender: stranger.certificate })).toBe("refused");
  });

  it("refuses a signed header that differs from the enciphered one", () => {
    const token = signEnvelope(sender, seal(keyBlock("B0016K0TB00N0000")), signedAttributes);
    expect(unwrap(token)).toBe("refused");
  });

  it("refuses deep nesting without exhausting the stack", () => {
    const nested = Buffer.concat([Buffer.alloc(4000, "3080", "hex"), Buffer.alloc(4000)]);
    expect(outcome(() => parse(nested))).toBe("refused");
  });
});

describe("TR-34 under fuzzing", { timeout: 3_600_000 }, () => {
  it("refuses every flipped bit and every truncation", () => {
    const token = wrap(twoPass);
    expect(unwrap(token)).toEqual(content);
    const accepted = [];
    for (let at = 0; at < token.length; at++) {
      if (unwrap(token.subarray(0, at)) !== "refused") accepted.push(`cut at ${at}`);
      for (let bit = 0; bit < 8; bit++) {
        const changed = Buffer.from(token);
        changed[at] ^= 1 << bit;
        if (unwrap(changed) !== "refused") accepted.push(`byte ${at}, bit ${bit}`);
      }
    }
    expect(accepted).toEqual([]);
  });

  it("never yields another key or header from a damaged token", () => {
    const samples = [onePass, twoPass].map((freshness) => ({ freshness, token: wrap(freshness) }));
    for (const { token, freshness } of samples) expect(unwrap(token, freshness)).toEqual(content);
    fc.assert(
      fc.property(fc.constantFrom(...samples), anyDamage(), ({ token, freshness }, damage) => {
        const result = unwrap(damage(token), freshness);
        // An unsigned field has a few spellings that mean the same, such as two names for RSA.
        if (result !== "refused") expect(result).toEqual(content);
      }),
      fuzzing(3000),
    );
  });

  it("fails in one way only when the sender itself signs a damaged envelope or key block", () => {
    const envelope = seal(keyBlock());
    expect(unwrap(signEnvelope(sender, envelope, signedAttributes))).toEqual(content);
    const { seed, numRuns } = fuzzing(3000);
    fc.assert(
      fc.property(fc.boolean(), anyDamage(), (inner, damage) => {
        const damaged = inner ? seal(damage(keyBlock())) : damage(envelope);
        const result = unwrap(signEnvelope(sender, damaged, signedAttributes));
        if (result !== "refused") expect(result.header).toEqual(content.header);
      }),
      { seed, numRuns: Math.ceil(numRuns / 5) },
    );
  });
});
