import { createCipheriv, createHmac } from "node:crypto";
import { afterAll, beforeAll, expect, it } from "vitest";
import { referenceAesCmac } from "../../packages/payment-crypto/src/testing/reference-cmac.ts";
import { DIST } from "../../scripts/sources.mjs";
import {
  eventually,
  keyfleet,
  removeFolder,
  scratchFolder,
  startTestFleet,
} from "../support/fleet.ts";
import { keyAttributes } from "../support/key-attributes.ts";
import { describeWithPython, runPython } from "../support/python.ts";

const REGION = "us-east-1";
const dataDir = scratchFolder();
const start = () => startTestFleet({ dataDir, regions: [REGION, "us-west-2"] });
let fleet: Awaited<ReturnType<typeof start>>;
beforeAll(async () => {
  fleet = await start();
});
afterAll(async () => {
  await fleet.stop();
  removeFolder(dataDir);
});

const CLASSIC = "0123456789ABCDEFFEDCBA9876543210";
const importKey = (input: string | Buffer, flags: string) =>
  keyfleet(["import", ...flags.split(" "), "--json", "--data-dir", dataDir], { input });

function checkValueOf(algorithm: string, key: Buffer): string {
  const bytes = algorithm.startsWith("AES")
    ? referenceAesCmac(key, Buffer.alloc(16))
    : algorithm.startsWith("HMAC")
      ? createHmac(algorithm.slice(5), key).digest()
      : createCipheriv(key.length === 16 ? "des-ede" : "des-ede3", key, null).update(
          Buffer.alloc(8),
        );
  return Buffer.from(bytes).toString("hex", 0, 3).toUpperCase();
}

it.each([
  ["P0", "TDES_2KEY", 16],
  ["K0", "TDES_3KEY", 24],
  ["D0", "AES_128", 16],
  ["M6", "AES_192", 24],
  ["B0", "AES_256", 32],
  ["M7", "HMAC_SHA256", 32],
  ["M7", "HMAC_SHA512", 64],
])("imports a %s key of %s from two components", async (usage, algorithm, length) => {
  const parts = [7, 31].map((step) =>
    Buffer.from(Array.from({ length }, (_, at) => at * step + 1)),
  );
  const expected = checkValueOf(
    algorithm,
    Buffer.from(parts[0].map((byte, at) => byte ^ parts[1][at])),
  );
  const input = parts.map((part) => `${part.toString("hex")}\r\n`).join("");
  const flags = `--usage ${usage} --algorithm ${algorithm} --check-value ${expected}`;
  const { code, stdout, stderr } = await importKey(input, `${flags} --replicate-to us-west-2`);
  expect(code, stderr).toBe(0);
  const { KeyCheckValue } = await fleet.synchronized(JSON.parse(stdout).Key.KeyArn);
  expect(KeyCheckValue).toBe(expected);
});

it("reads UTF-16 from standard input", async () => {
  const input = Buffer.from(`\ufeff${CLASSIC}\r\n`, "utf16le");
  const { stdout } = await importKey(input, "--usage c0 --algorithm tdes_2key --no-check-value");
  expect(JSON.parse(stdout).Key.KeyCheckValue).toBe("08D7B4");
});

it.each([
  [CLASSIC, "--check-value 08D7B5", 1, /is 08D7B4 by ANSI_X9_24, not 08D7B5/],
  [CLASSIC.slice(2), "--no-check-value", 1, /line 1.*16 bytes/],
  [`${CLASSIC}\n${CLASSIC}`, "--no-check-value", 1, /cancel each other/],
  [CLASSIC, "--no-check-value --components 2", 1, /holds 1 component/],
  [CLASSIC, "--modes B", 2, /--check-value/],
  [CLASSIC, `--check-value ${CLASSIC}`, 2, /4 to 6 hex digits/],
  [CLASSIC, "--no-check-value --modes X", 2, /Valid/],
  [CLASSIC, "--no-check-value --region eu-west-1", 2, /not a region/],
])("stores nothing, and repeats no key, on bad input %#", async (input, flags, status, cause) => {
  const before = (await fleet.operator.status({})).keys;
  const { code, stderr } = await importKey(input, `--usage P0 --algorithm TDES_2KEY ${flags}`);
  expect(stderr).toMatch(cause);
  expect(stderr).not.toContain(CLASSIC.slice(4, 20));
  expect(code).toBe(status);
  expect((await fleet.operator.status({})).keys).toBe(before);
});

describeWithPython("at a terminal", () => {
  it("asks for the key and does not echo it", async () => {
    const flags = "import --usage C0 --algorithm TDES_2KEY --check-value 08D7B4".split(" ");
    const typist = `
import os, pty, sys
pid, terminal = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
seen = b""
while b"not shown" not in seen: seen += os.read(terminal, 999)
os.write(terminal, b"${CLASSIC}\\r")
try:
    while chunk := os.read(terminal, 999): seen += chunk
except OSError: pass
print(seen.decode())`;
    const args = [process.execPath, `${DIST}/keyfleet.js`, ...flags, "--data-dir", dataDir];
    const screen = await runPython(typist, { args });
    expect(screen).toMatch(/arn:aws:payment-cryptography\S+ +check value 08D7B4/);
    expect(screen).not.toContain(CLASSIC.slice(0, 8));
  });
});

it("keeps tokens and authorities through a restart and a rebuild, until they expire", async () => {
  const KeyAttributes = keyAttributes("K3", "X", "ECC_NIST_P256");
  const wanted = { KeyMaterialType: "KEY_CRYPTOGRAM", WrappingKeyAlgorithm: "RSA_3072" };
  const parameters = () =>
    fleet.call(REGION, "GetParametersForImport", { ...wanted, ReuseLastGeneratedToken: true });
  const rootOfNewPair = async () => {
    const { Key } = await fleet.call(REGION, "CreateKey", { KeyAttributes, Exportable: false });
    const answer = await fleet.call(REGION, "GetPublicKeyCertificate", {
      KeyIdentifier: Key.KeyArn,
    });
    return answer.KeyCertificateChain;
  };
  const before = [await parameters(), await rootOfNewPair()];
  await fleet.stop();
  fleet = await start();
  await fleet.operator.rebuild({ region: REGION });
  await eventually(async () => expect((await fleet.operator.status({})).problems).toEqual([]));
  expect([await parameters(), await rootOfNewPair()]).toEqual(before);
  const imported = await importKey(CLASSIC, "--usage P0 --algorithm TDES_2KEY --no-check-value");
  expect(imported.code, imported.stderr).toBe(0);

  await fleet.json("clock", "advance", "31d");
  const { ImportToken } = before[0];
  const pinKey = { KeyAttributes: keyAttributes("P0", "B", "TDES_2KEY"), Exportable: true };
  const KeyCryptogram = { ...pinKey, ImportToken, WrappedKeyCryptogram: "00".repeat(384) };
  await expect(fleet.call(REGION, "ImportKey", { KeyMaterial: { KeyCryptogram } })).rejects.toThrow(
    "expired",
  );
  expect((await parameters()).ImportToken).not.toBe(ImportToken);
});
