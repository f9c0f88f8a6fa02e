import { createPrivateKey, hkdfSync, randomBytes } from "node:crypto";
import { inspect } from "node:util";
import { Aes256Gcm, CipherSuite, DhkemX25519HkdfSha256, HkdfSha256 } from "@hpke/core";
import { SecretBytes } from "@keyfleet/domain";
import { ed25519, x25519 } from "@noble/curves/ed25519.js";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { A, B, C, newKey } from "../../domain/src/testing/sample-key.ts";
import { keyPairFrom } from "./curve25519.ts";
import { HpkeContext } from "./hpke.ts";
import { identityOf, Keyring } from "./index.ts";
import { deriveRegionKeys } from "./root-key.ts";

describe("HPKE, beside an independent implementation", () => {
  const kem = new DhkemX25519HkdfSha256();
  const suite = new CipherSuite({ kem, kdf: new HkdfSha256(), aead: new Aes256Gcm() });
  const [seed, info, binding] = [randomBytes(32), Buffer.from("info"), Buffer.from("binding")];
  const recipient = keyPairFrom("X25519", seed);
  const messages = Array.from({ length: 300 }, (_, index) => Buffer.from(`message ${index}`));

  it("derives the same public key", () => {
    expect(recipient.publicKey).toBe(Buffer.from(x25519.getPublicKey(seed)).toString("base64url"));
  });

  it("seals, byte for byte, what that one seals from the same inputs", async () => {
    const bytes = (minLength: number, maxLength: number) =>
      fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array));
    const agrees = async (seed: Buffer, info: Buffer, binding: Buffer, message: Buffer) => {
      const ours = HpkeContext.forSending(recipient.publicKey, info, seed);
      const raw = (key: string) => kem.deserializePublicKey(Buffer.from(key, "base64url"));
      const ekm = {
        privateKey: await kem.deserializePrivateKey(seed),
        publicKey: await raw(ours.encapsulation),
      };
      const recipientPublicKey = await raw(recipient.publicKey);
      const theirs = await suite.seal({ recipientPublicKey, info, ekm }, message, binding);
      expect(ours.seal(0, binding, message)).toEqual(Buffer.from(theirs.ct));
    };
    const inputs = [bytes(32, 32), bytes(0, 40), bytes(0, 600), bytes(0, 200)] as const;
    await fc.assert(fc.asyncProperty(...inputs, agrees), { seed: 9180, numRuns: 30 });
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

it("derives from a root key what OpenSSL derives", () => {
  const rootKeys = fc.uint8Array({ minLength: 32, maxLength: 32 });
  const agrees = (rootKey: Uint8Array, region: string) => {
    const derive = (purpose: string) =>
      Buffer.from(hkdfSync("sha256", rootKey, "", `keyfleet/1/${purpose}/${region}`, 32));
    // RFC 8410, section 7. The object identifiers end in 0x70 for Ed25519 and 0x6e for X25519.
    const jwkOf = (curve: string, seed: Buffer) => {
      const key = Buffer.concat([
        Buffer.from(`302e020100300506032b65${curve}04220420`, "hex"),
        seed,
      ]);
      return createPrivateKey({ key, format: "der", type: "pkcs8" }).export({ format: "jwk" });
    };
    const ours = deriveRegionKeys(region, new SecretBytes(Buffer.from(rootKey)));
    for (const [purpose, curve] of Object.entries({ signing: "70", transport: "6e" })) {
      const expected = jwkOf(curve, derive(purpose));
      expect(ours[purpose].publicKey).toBe(expected.x);
      expect(ours[purpose].privateKey.export({ format: "jwk" }).d).toBe(expected.d);
    }
    expect(ours.audit.insecureBytes()).toEqual(derive("audit"));
  };
  fc.assert(fc.property(rootKeys, fc.constantFrom(A, B, C), agrees), { seed: 5869, numRuns: 40 });
});

describe("a keyring", () => {
  const rootKeys = Object.fromEntries(
    [A, B, C].map((region) => [region, new SecretBytes(randomBytes(32))]),
  );
  const members = [A, B, C].map((region) => ({
    region,
    identities: [identityOf(region, rootKeys[region])],
  }));
  const open = (region: string, rootKey = rootKeys[region]) =>
    new Keyring({ region, rootKeys: [rootKey], members, random: { bytes: randomBytes } });
  const [a, b, c] = [A, B, C].map((region) => open(region));
  const material = randomBytes(32);
  const draft = newKey("a".repeat(16), [B]).key;
  const { facts, ownCopy } = a.sealNewKey(draft.facts, new SecretBytes(material));
  const { sealed } = a.sealForHolders({ ...draft, facts }, ownCopy);

  it("seals for the key's regions, and no other can open a copy", () => {
    expect(Object.keys(sealed)).toEqual([A, B]);
    expect(b.openMaterial(facts, sealed[B]).insecureBytes()).toEqual(material);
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

  it("shows none of its keys when it is logged", () => {
    const shown = inspect([a, rootKeys], { showHidden: true, getters: true, depth: null });
    expect(shown).not.toMatch(/Buffer|Uint8Array|KeyObject/);
  });

  it("refuses a root key that the fleet does not list", () => {
    expect(() => open(A, rootKeys[B])).toThrow("Wrong root key for us-east-1");
  });
});
