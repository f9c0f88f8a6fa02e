import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, it } from "vitest";
import { z } from "zod";
import { UserFileError } from "./problems.ts";
import { parseUserText, readUserFile } from "./user-file.ts";

const folder = mkdtempSync(join(tmpdir(), "keyfleet-"));
afterAll(() => rmSync(folder, { recursive: true }));

const entry = z.strictObject({
  Text: z.string(),
  On: z.boolean().optional(),
  List: z.array(z.string()).optional(),
});
const schema = z.strictObject({ Items: z.array(entry) });
const parse = (text) => parseUserText("f.yaml", text, schema).value;
const read = async (bytes) => {
  writeFileSync(join(folder, "f"), bytes);
  return (await readUserFile(join(folder, "f"), schema)).value;
};

const YAML = "Items:\n  - Text: café\n";
it.each([
  ["a BOM", `\uFEFF${YAML}`],
  ["CRLF", YAML.replaceAll("\n", "\r\n")],
  ["CR", YAML.replaceAll("\n", "\r")],
  ["UTF-16LE", Buffer.from(`\uFEFF${YAML}`, "utf16le")],
  ["UTF-16LE without a BOM", Buffer.from(YAML, "utf16le")],
  ["UTF-16BE", Buffer.from(`\uFEFF${YAML}`, "utf16le").swap16()],
  ["Windows-1252", Buffer.from(YAML, "latin1")],
  ["no-break spaces", YAML.replaceAll(" ", "\u00A0")],
  ["document markers", `---\n${YAML}---\n`],
  ["JSON with tabs", JSON.stringify({ Items: [{ Text: "café" }] }, null, "\t")],
])("reads a file with %s", async (_, bytes) => {
  expect(await read(bytes)).toEqual({ Items: [{ Text: "café" }] });
});

it.each(["0012", "12E4", "1234567890123456789012345678901234", "0x1F", "1.10", "true", ".inf"])(
  "keeps %s as text where text is expected",
  (text) => expect(parse(`Items: [{Text: ${text}}]`).Items[0].Text).toBe(text),
);

it("reads anchors, merges, yes and an empty list", () => {
  const { Items } = parse("Items:\n- &a {Text: 01, On: yes, List: }\n- {<<: *a, On: no}\n- *a");
  expect(Items).toEqual([true, false, true].map((On) => ({ Text: "01", On, List: [] })));
});

const bomb = [..."bcdefghi"].map(
  (name, index) => `${name}: &${name} [${Array(9).fill(`*${"abcdefgh"[index]}`)}]`,
);
it.each([
  ["Items:\n- Text: a\n- On: true", "f.yaml:3: Items entry 2, Text: is required"],
  ["Items:\n- Text: a\n  on: 1", "f.yaml:3: Items entry 1, on: unknown field; the fields here are"],
  ["Items:\n- Text: a\n  Text: b", "f.yaml:3: this field is given twice"],
  ["Items:\n\t- Text: a", "f.yaml:2: not valid YAML or JSON: a tab"],
  ["Items: []\n__proto__: {}", "unknown field"],
  ["# nothing", "the file is empty"],
  ["Items: []\n---\nItems: []", "f.yaml:3: a second document"],
  ["Items: *nowhere", "no anchor"],
  ["Items: &a [*a]", "nested more than 32 deep"],
  ["[".repeat(1_000_000), "nested more than 32 deep"],
  [`a: &a [1]\n${bomb.join("\n")}`, "over 500000 values"],
])("refuses bad file %#", (text, message) => expect(() => parse(text)).toThrow(message));

it("refuses what is missing, too large or not text", async () => {
  await expect(readUserFile(join(folder, "none"), schema)).rejects.toThrow("no such file");
  await expect(readUserFile(folder, schema)).rejects.toThrow("a folder");
  await expect(read(Buffer.alloc(9 << 20, "#"))).rejects.toThrow("over 8 MiB");
  await expect(read(Buffer.from("PK\x03\x04\0\0"))).rejects.toThrow("not a text file");
});

it("never crashes on a damaged file, nor echoes its secret", () => {
  const secret = "C0FFEE0123456789ABCDEF";
  const pieces = [
    secret,
    "Items",
    "Text",
    "On",
    "<<",
    ": ",
    "- ",
    "\n",
    "  ",
    ..."[]{}:,\"'&*!|#?%@",
  ];
  const property = fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 14 }), (parts) => {
    try {
      parse(parts.join(""));
    } catch (error) {
      expect(error).toBeInstanceOf(UserFileError);
      expect(error.message).not.toContain("C0FFEE");
    }
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});
