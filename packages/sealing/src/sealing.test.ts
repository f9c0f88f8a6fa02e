import { randomBytes } from "node:crypto";
import { Aes256Gcm, CipherSuite, DhkemX25519HkdfSha256, HkdfSha256 } from "@hpke/core";
import { ed25519, x25519 } from "@noble/curves/ed25519.js";
import { describe, expect, it } from "vitest";
import { A, B, C, newKey } from "../../domain/src/testing/sample-key.ts";
import { keyPairFrom } from "./curve25519.ts";
import { HpkeContext } from "./hpke.ts";
import { identityOf, Keyring } from "./index.ts";

describe("HPKE, beside an independent implementation", () => {
  const kem = new DhkemX25519HkdfSha256();
  const suite = new CipherSuite({ kem, kdf: new HkdfSha256(), aead: new Aes256Gcm() });
  const [seed, info, binding] = [randomBytes(32), Buffer.from("info"), Buffer.from("binding")];
  const recipient = keyPairFrom("X25519", seed);
  const messages = Array.from({ length: 300 }, (_, index) => Buffer.from(`message ${index}`));

  it("derives the same public key", () => {
    expect(recipient.publicKey).toBe(Buffer.from(x25519.getPublicKey(seed)).toString("base64url"));
  });

  it("seals what that one opens", async () => {
    const ours = HpkeContext.forSending(recipient.publicKey, info, randomBytes(32));
    const recipientKey = await kem.deserializePrivateKey(seed);
    const enc = Buffer.from(ours.encapsulation, "base64url");
    const theirs = await suite.createRecipientContext({ recipientKey, enc, info });
    for (const [sequence, message] of messages.entries()) {
      const opened = await theirs.open(ours.seal(sequence, binding, message), binding);
      expect(Buffer.from(opened)).toEqual(message);
    }
  });

  it("opens what that one seals", async () => {
    const recipientPublicKey = await kem.deserializePublicKey(x25519.getPublicKey(seed));
    const theirs = await suite.createSenderContext({ recipientPublicKey, info });
    const ours = HpkeContext.forReceiving(
      recipient,
      Buffer.from(theirs.enc).toString("base64url"),
      info,
    );
    for (const [sequence, message] of messages.entries()) {
      const sealed = Buffer.from(await theirs.seal(message, binding));
      expect(ours.open(sequence, binding, sealed)).toEqual(message);
    }
  });
});

describe("a keyring", () => {
  const rootKeys = Object.fromEntries([A, B, C].map((region) => [region, randomBytes(32)]));
  const members = [A, B, C].map((region) => ({
    region,
    identities: [identityOf(region, rootKeys[region])],
  }));
  const open = (region: string, rootKey = rootKeys[region]) =>
    new Keyring({ region, rootKeys: [rootKey], members, random: { bytes: randomBytes } });
  const [a, b, c] = [A, B, C].map((region) => open(region));
  const material = randomBytes(32);
  const draft = newKey("a".repeat(16), [B]).key;
  const { facts, ownCopy } = a.sealNewKey(draft.facts, material);
  const { sealed } = a.sealForHolders({ ...draft, facts }, ownCopy);

  it("seals for the key's regions, and no other can open a copy", () => {
    expect(Object.keys(sealed)).toEqual([A, B]);
    expect(b.openMaterial(facts, sealed[B])).toEqual(material);
    expect(() => c.openMaterial(facts, sealed[B])).toThrow("whose root key this region lacks");
    const readdressed = sealed[B].replace(/^\w+/, c.newestIdentities.split(" ")[2]);
    expect(() => c.openMaterial(facts, readdressed)).toThrow("damaged");
  });

  it.each([
    { accountId: "444455556666" },
    { keyId: "b".repeat(16) },
    { exportable: false },
    { attributes: { ...facts.attributes, usage: "TR31_P0_PIN_ENCRYPTION_KEY" } },
  ])("binds the copy to %j", (change) => {
    expect(() => b.openMaterial({ ...facts, ...change }, sealed[B])).toThrow("something else");
  });

  it("signs with Ed25519 as noble verifies it, and notices any change", () => {
    const { event, text } = a.sign({ type: "RepairCompleted", requestId: "one" }, 1);
    const [signature, payload] = text.split(/:(.*)\n/).slice(1);
    const [bytes, key] = [signature, members[0].identities[0].signingKey].map((part) =>
      Buffer.from(part, "base64url"),
    );
    expect(ed25519.verify(bytes, Buffer.from(payload), key)).toBe(true);
    expect(b.signatureProblem({ event, text })).toBeUndefined();
    expect(b.signatureProblem({ event, text: text.replace('"one"', '"two"') })).toMatch("altered");
    expect(b.signatureProblem({ event: { ...event, region: C }, text })).toMatch("unknown signer");
  });

  it("refuses a root key that the fleet does not list", () => {
    expect(() => open(A, rootKeys[B])).toThrow("Wrong root key for us-east-1");
  });
});
