/** The cache wipes the keys that it drops, and never under a call that is using them. */
import { createCipheriv, randomBytes } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { checkAttributes, DEFAULT_SETTINGS, markCaughtUp, SecretBytes } from "@keyfleet/domain";
import { aes, fromHex, toHex, unwrapTr31 } from "@keyfleet/payment-crypto";
import { identityOf, Keyring } from "@keyfleet/sealing";
import { MemoryStore } from "@keyfleet/store";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { systemClock, systemRandom } from "../../../../packages/runtime/src/process/system.ts";
import { keyAttributes } from "../../../../test/support/key-attributes.ts";
import { FULL_ACCESS, invoke, openRegion, seedKeys } from "../index.ts";
import { preparedCipher } from "./material.ts";

const [REGION, ACCOUNT] = ["us-east-1", "111122223333"];
const ECB = { Symmetric: { Mode: "ECB" } };
const PLAIN = "00112233445566778899AABBCCDDEEFF";
const KEYS = {
  data1: { attributes: keyAttributes("D0", "B", "AES_128"), bytes: randomBytes(16) },
  data2: { attributes: keyAttributes("D0", "B", "AES_128"), bytes: randomBytes(16) },
  pin1: { attributes: keyAttributes("P0", "B", "TDES_3KEY"), bytes: randomBytes(24) },
  pin2: { attributes: keyAttributes("P0", "B", "TDES_3KEY"), bytes: randomBytes(24) },
  kek: { attributes: keyAttributes("K1", "B", "AES_256"), bytes: randomBytes(32) },
};
type Name = keyof typeof KEYS;

const idOf = (name: string) => name.padEnd(16, "x");
const arnOf = (name: Name) => `arn:aws:payment-cryptography:${REGION}:${ACCOUNT}:key/${idOf(name)}`;

function encrypted(name: Name, hex: string): string {
  const cipher = name.startsWith("pin") ? "des-ede3-ecb" : "aes-128-ecb";
  return toHex(createCipheriv(cipher, KEYS[name].bytes, null).update(fromHex(hex)));
}

async function startRegion(cacheSize: number) {
  const rootKey = new SecretBytes(randomBytes(32));
  const members = [{ region: REGION, identities: [identityOf(REGION, rootKey)] }];
  const random = systemRandom;
  const keyring = new Keyring({ region: REGION, rootKeys: [rootKey], members, random });
  const store = new MemoryStore(REGION);
  await store.transact(async (each) => each.update(markCaughtUp(each.database)));
  const settings = { ...DEFAULT_SETTINGS, cacheSize };
  const region = openRegion({
    store,
    keyring,
    clock: systemClock,
    random,
    logger: console,
    settings,
  });
  onTestFinished(() => region.close());
  const seeds = Object.entries(KEYS).map(([name, { attributes, bytes }]) => ({
    keyId: idOf(name),
    attributes: checkAttributes(attributes),
    material: new SecretBytes(Buffer.from(bytes)),
    exportable: true,
    origin: "EXTERNAL",
    aliases: [],
  }));
  await seedKeys(region, ACCOUNT, seeds);

  const opened: { secret: SecretBytes; bytes: Buffer }[] = [];
  const open = keyring.openMaterial.bind(keyring);
  vi.spyOn(keyring, "openMaterial").mockImplementation((facts, copy) => {
    const secret = open(facts, copy);
    opened.push({ secret, bytes: secret.insecureBytes() });
    return secret;
  });
  const caller = { accountId: ACCOUNT, name: "test", policies: FULL_ACCESS };
  const call = (operation: string, body: object) => invoke({ region, caller, operation, body });
  return {
    region,
    store,
    opened,
    call,
    /** How many of the keys that were ever opened are still in memory. */
    unwiped: () => opened.filter(({ bytes }) => bytes.some(Boolean)).length,
    dropAll: () => region.cache.invalidate({ all: true, keys: [], records: [] }),
    encrypt: (name: Name, PlainText = PLAIN) =>
      call("EncryptData", { KeyIdentifier: arnOf(name), PlainText, EncryptionAttributes: ECB }),
  };
}
type Started = Awaited<ReturnType<typeof startRegion>>;

describe("a cached key and its prepared cipher are wiped", () => {
  it.each<[string, (started: Started) => unknown]>([
    ["when another key evicts it", ({ encrypt }) => encrypt("data2")],
    ["when it is stopped", ({ call }) => call("StopKeyUsage", { KeyIdentifier: arnOf("data1") })],
    ["when the cache is cleared", ({ dropAll }) => dropAll()],
    ["when the region closes", ({ region }) => region.close()],
  ])("%s", async (_, drop) => {
    const started = await startRegion(1);
    await started.encrypt("data1");
    await started.encrypt("data1");
    await expect(started.encrypt("data1", "00".repeat(9))).rejects.toThrow("whole blocks");
    expect(started.opened).toHaveLength(1);
    const [{ secret, bytes }] = started.opened;
    const cipher = preparedCipher("AES", secret);
    expect(bytes).toEqual(KEYS.data1.bytes);

    await drop(started);
    expect(bytes).toEqual(Buffer.alloc(16));
    expect(() => secret.insecureBytes()).toThrow("wiped");
    expect(() => cipher.encrypt(fromHex(PLAIN))).toThrow("wiped");
  });
});

it("wipes a key whose load was overtaken, once the calls that waited for it have finished", async () => {
  const { store, encrypt, dropAll, opened, unwiped } = await startRegion(8);
  const read = store.key.bind(store);
  vi.spyOn(store, "key").mockImplementation(async (keyId) => {
    await setImmediate();
    dropAll();
    return read(keyId);
  });
  const answers = await Promise.all([1, 2, 3].map(() => encrypt("data1")));
  for (const { CipherText } of answers) expect(CipherText).toBe(encrypted("data1", PLAIN));
  expect([opened.length, unwiped()]).toEqual([1, 0]);
});

it("keeps no key that is loaded after the region has closed", async () => {
  const { region, encrypt, opened, unwiped } = await startRegion(8);
  await region.close();
  await encrypt("data1");
  expect([opened.length, unwiped()]).toEqual([1, 0]);
});

it("wipes a new key's material when CreateKey ends", async () => {
  const { region, call } = await startRegion(8);
  const bytes = randomBytes(16);
  region.generateMaterial = async () => bytes;
  await call("CreateKey", { KeyAttributes: KEYS.data1.attributes, Exportable: true });
  expect(bytes).toEqual(Buffer.alloc(16));
});

describe("with room for one key, calls that need two give the right answer", () => {
  // ISO 9564-1 format 0 for the PIN 1234 and the PAN 4012345678909.
  const PIN_BLOCK = "041274EDCBA9876F";
  const format0 = { IsoFormat0: { PrimaryAccountNumber: "4012345678909" } };
  const CALLS = {
    async ReEncryptData({ call }: Started) {
      const { CipherText } = await call("ReEncryptData", {
        IncomingKeyIdentifier: arnOf("data1"),
        OutgoingKeyIdentifier: arnOf("data2"),
        IncomingEncryptionAttributes: ECB,
        OutgoingEncryptionAttributes: ECB,
        CipherText: encrypted("data1", PLAIN),
      });
      expect(CipherText).toBe(encrypted("data2", PLAIN));
    },
    async TranslatePinData({ call }: Started) {
      const { PinBlock } = await call("TranslatePinData", {
        IncomingKeyIdentifier: arnOf("pin1"),
        OutgoingKeyIdentifier: arnOf("pin2"),
        IncomingTranslationAttributes: format0,
        OutgoingTranslationAttributes: format0,
        EncryptedPinBlock: encrypted("pin1", PIN_BLOCK),
      });
      expect(PinBlock).toBe(encrypted("pin2", PIN_BLOCK));
    },
    async ExportKey({ call }: Started) {
      const { WrappedKey } = await call("ExportKey", {
        ExportKeyIdentifier: arnOf("data1"),
        KeyMaterial: { Tr31KeyBlock: { WrappingKeyIdentifier: arnOf("kek") } },
      });
      expect(unwrapTr31(aes(KEYS.kek.bytes), WrappedKey.KeyMaterial).key).toEqual(KEYS.data1.bytes);
    },
  };

  it.each(Object.keys(CALLS))("%s", async (operation) => {
    const started = await startRegion(1);
    await CALLS[operation](started);
    expect([started.opened.length, started.unwiped()]).toEqual([2, 1]);
  });

  it("all at once, with the cache cleared at each point in turn", async () => {
    const started = await startRegion(1);
    const calls = [...Object.values(CALLS), ...Object.values(CALLS)];
    for (let delay = 0; delay < 80; delay++) {
      const running = Promise.all(calls.map((run) => run(started)));
      for (let tick = 0; tick < delay; tick++) await Promise.resolve();
      started.dropAll();
      await running;
      expect(started.unwiped()).toBeLessThanOrEqual(1);
    }
  });
});
