import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { describeWithPython, runPythonJson } from "../../../../test/support/python.ts";
import { aes, tdes } from "../block-cipher.ts";
import { anyContent, anyDamage, fuzzing, outcome, random } from "./testing/parties.ts";
import { unwrapTr31, wrapTr31 } from "./tr31.ts";

const hex = (text) => Buffer.from(text, "hex");
const protectors = [
  tdes(hex("89E88CF7931444F334BD7547FC3F380C")),
  tdes(hex("0123456789ABCDEF23456789ABCDEF01456789ABCDEF0123")),
  ...[16, 24, 32].map((length) => aes(Buffer.alloc(length, "keyfleet test key"))),
];
const header = {
  usage: "P0",
  algorithm: "T",
  modeOfUse: "E",
  keyVersion: "00",
  exportability: "E",
  optionalBlocks: [{ id: "KS", value: "00604B120F9292800000" }],
};
const key = hex("F039121BEC83D26B169BDCD5B22AAF8F");

describe("TR-31", () => {
  it("opens the example of TR-31:2018, A.7.4", () => {
    const protection = aes(hex("88E1AB2A2E3DD38C1FA039A536500CC8A87AB9D62DC92C01058FA79F44657DE6"));
    const block =
      "D0112P0AE00E0000B82679114F470F540165EDFBF7E250FCEA43F810D215F8D207E2E417C07156A27E8E31DA05F7425509593D03A457DC34";
    expect(unwrapTr31(protection, block)).toEqual({
      header: { ...header, algorithm: "A", optionalBlocks: [] },
      key: hex("3F419E1CB7079442AA37474C2EFBF8B8"),
    });
  });

  it("gives back any header and key", () => {
    fc.assert(
      fc.property(fc.constantFrom(...protectors), anyContent, (protection, content) => {
        expect(unwrapTr31(protection, wrapTr31(protection, content, random))).toEqual(content);
      }),
      { seed: 31, numRuns: 300 },
    );
  });

  it("hides the length of the key", () => {
    const lengths = [16, 24].map(
      (length) => wrapTr31(protectors[1], { header, key: Buffer.alloc(length) }, random).length,
    );
    expect(lengths[0]).toBe(lengths[1]);
  });

  it.each([
    [[{ id: "PB", value: "0" }], /PB is kept/],
    [[...header.optionalBlocks, ...header.optionalBlocks], /must differ/],
    [[{ id: "KS", value: "é" }], /printable/],
    [[{ id: "CT", value: "0".repeat(9990) }], /at most/],
  ])("refuses to write unfit optional blocks (%#)", (optionalBlocks, message) => {
    const content = { header: { ...header, optionalBlocks }, key };
    expect(() => wrapTr31(protectors[0], content, random)).toThrow(message);
  });
});

describeWithPython("TR-31 against psec", () => {
  const cases = protectors.flatMap((protection) =>
    [...(protection.family === "AES" ? "D" : "ABC")].map((version) => ({ protection, version })),
  );
  const wrappedByPsec = async (value) => {
    const blocks = await runPythonJson(
      `import psec
def wrap(version, kbpk):
    header = psec.tr31.Header(version, "P0", "T", "E", "00", "E")
    header.blocks["KS"] = request["value"]
    return psec.tr31.wrap(bytes.fromhex(kbpk), header, bytes.fromhex(request["key"]))
print(json.dumps([wrap(*case) for case in request["cases"]]))`,
      {
        value,
        key: key.toString("hex"),
        cases: cases.map(({ version, protection }) => [
          version,
          protection.insecureBytes().toString("hex"),
        ]),
      },
    );
    return cases.map(({ protection }, index) => ({ protection, block: blocks[index] }));
  };

  it.each(["00604B120F9292800000", "long".repeat(80)])(
    "opens A, B, C and D (%#)",
    async (value) => {
      for (const { protection, block } of await wrappedByPsec(value)) {
        expect(unwrapTr31(protection, block)).toEqual({
          header: { ...header, optionalBlocks: [{ id: "KS", value }] },
          key,
        });
      }
    },
  );

  it("writes blocks that psec opens, whatever padding the header needs", async () => {
    const blocks = protectors.flatMap((protection) =>
      Array.from({ length: 17 }, (_, length) => {
        const optionalBlocks = [{ id: "KS", value: "7".repeat(length) }];
        const block = wrapTr31(protection, { header: { ...header, optionalBlocks }, key }, random);
        return [protection.insecureBytes().toString("hex"), block, length];
      }),
    );
    const opened = await runPythonJson(
      `import psec
opened = [psec.tr31.unwrap(bytes.fromhex(kbpk), block) for kbpk, block, _ in request]
print(json.dumps([[key.hex(), len(header.blocks["KS"])] for header, key in opened]))`,
      blocks,
    );
    expect(opened).toEqual(blocks.map(([, , length]) => [key.toString("hex"), length]));
  });

  it("refuses every change of one character, and random damage, in every version", async () => {
    const samples = await wrappedByPsec("00604B120F9292800000");
    for (const { protection, block } of samples) {
      for (let at = 0; at < block.length; at++) {
        for (const character of [..."019ABCD"].filter((other) => other !== block[at])) {
          const changed = block.slice(0, at) + character + block.slice(at + 1);
          expect(outcome(() => unwrapTr31(protection, changed))).toBe("refused");
        }
      }
    }
    const characters = fc.oneof(fc.constantFrom(...Buffer.from("0123456789ABCDEF")), fc.nat(255));
    fc.assert(
      fc.property(fc.constantFrom(...samples), anyDamage(characters), (sample, damage) => {
        const damaged = damage(Buffer.from(sample.block)).toString("latin1");
        const result = outcome(() => unwrapTr31(sample.protection, damaged));
        // The hex after the header may come in either case.
        if (damaged.toUpperCase() !== sample.block) expect(result).toBe("refused");
        else if (result !== "refused") expect(result).toEqual({ header, key });
      }),
      fuzzing(10_000),
    );
  }, 3_600_000);
});
