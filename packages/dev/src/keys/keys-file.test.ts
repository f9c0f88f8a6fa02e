import { generateKeyPairSync } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it } from "vitest";
import { readKeys } from "./keys-file.ts";

const folder = mkdtempSync(join(tmpdir(), "keyfleet-"));
afterAll(() => rmSync(folder, { recursive: true }));

const REGIONS = ["us-east-1", "us-west-2"];
const MATERIAL = "0123456789ABCDEFFEDCBA9876543210";
const KeyAttributes = {
  KeyUsage: "TR31_C0_CARD_VERIFICATION_KEY",
  KeyClass: "SYMMETRIC_KEY",
  KeyAlgorithm: "TDES_2KEY",
  KeyModesOfUse: { Generate: true, Verify: true },
};

/** Each entry is given as its YAML lines; the attributes are added. */
async function read(...entries: string[][]) {
  const attributes = `KeyAttributes: ${JSON.stringify(KeyAttributes)}`;
  const text = entries.map((lines) => `  - ${[...lines, attributes].join("\n    ")}`);
  writeFileSync(join(folder, "keys.yaml"), `Keys:\n${text.join("\n")}\n`);
  return (await readKeys(join(folder, "keys.yaml"), REGIONS)).value;
}

it.each([
  "12345678901234567890123456789012",
  "00000000000000000000000000000012",
  "12E45678901234567890123456789012",
  "01010101010101010101010101010101",
  "00000000000000000000000000000000",
])("reads the material %s as hex text", async (hex) => {
  const [key] = await read([`Material: ${hex}`]);
  expect(key.Material.insecureBytes()).toEqual(Buffer.from(hex, "hex"));
});

it.each([MATERIAL.toLowerCase(), `0x${MATERIAL}`, MATERIAL.replace(/.{4}/g, "$& ")])(
  "reads hex written as %s",
  async (text) => {
    const [key] = await read([`Material: ${text}`, "KeyCheckValue: 08d7b4"]);
    expect(key.Material.insecureBytes()).toEqual(Buffer.from(MATERIAL, "hex"));
  },
);

it("keeps ids and tags that look like numbers, and fills in the defaults", async () => {
  const [key] = await read(["KeyId: 0000000000000001", "Tags: [{Key: 007, Value: 1.50}]"]);
  expect(key).toMatchObject({
    KeyId: "0000000000000001",
    Tags: [{ Key: "007", Value: "1.50" }],
    Region: "us-east-1",
    Exportable: true,
    Enabled: true,
  });
});

it("derives distinct ids that survive other edits to the file", async () => {
  const before = await read([], [], [`Material: ${MATERIAL}`]);
  const after = await read([`Material: ${MATERIAL}`, "Aliases: [alias/new]"], [], []);
  expect(new Set(before.map(({ KeyId }) => KeyId)).size).toBe(3);
  expect(after.map(({ KeyId }) => KeyId)).toEqual([2, 0, 1].map((at) => before[at].KeyId));
});

it("takes a key pair as PEM", async () => {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const entry = {
    Material: privateKey.export({ type: "sec1", format: "pem" }),
    KeyAttributes: {
      KeyUsage: "TR31_K3_ASYMMETRIC_KEY_FOR_KEY_AGREEMENT",
      KeyClass: "ASYMMETRIC_KEY_PAIR",
      KeyAlgorithm: "ECC_NIST_P256",
      KeyModesOfUse: { DeriveKey: true },
    },
  };
  const { value } = await readKeys({ Keys: [entry] }, REGIONS);
  expect(value[0].Material.insecureBytes()).toEqual(
    privateKey.export({ type: "pkcs8", format: "der" }),
  );
});

it.each([
  [[`Material: ${MATERIAL}0`], "Material: has an odd number of hex digits (33)"],
  [[`Material: ${MATERIAL}00`], "Material: TDES_2KEY key material must be 16 bytes"],
  [[`Material: ${MATERIAL}0G`], "Material: must be hex digits, and character 34"],
  [["Material:"], "Material: is empty"],
  [[`Materal: ${MATERIAL}`], "Materal: unknown field"],
  [[`Region: ${MATERIAL}`], "Region: must be one of the fleet's regions"],
  [["KeyCheckValue: 000000", `Material: ${MATERIAL}`], "KeyCheckValue: does not match"],
  [["KeyCheckValueAlgorithm: HMAC"], "KeyCheckValueAlgorithm: must be ANSI_X9_24 or CMAC"],
  [["KeyId: short"], "KeyId: must be 16 to 64"],
  [["KeyId: aaaaaaaaaaaaaaaa"], "KeyId: is already used in entry 1"],
  [["Aliases: [alias/a]"], "Aliases entry 1: is already used in entry 1"],
  [["ReplicationRegions: [us-east-1]"], "ReplicationRegions entry 1: is the key's own region"],
  [["ReplicationRegions: [us-west-2]", "Exportable: no"], "ReplicationRegions: only an Exportable"],
])("refuses %j, naming the place and no value", async (lines, message) => {
  const first = ["KeyId: aaaaaaaaaaaaaaaa", "Aliases: [alias/a]"];
  const error = await read(first, lines).catch((caught) => caught);
  expect(error.message).toContain(`keys.yaml:5: Keys entry 2, ${message}`);
  expect(error.message).not.toContain(MATERIAL.slice(0, 8));
});
