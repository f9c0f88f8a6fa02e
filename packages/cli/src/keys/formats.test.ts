import { expect, it } from "vitest";
import { csvFormat, jsonFormat, tableFormat } from "./formats.ts";

const keyTagged = (Key: string) => ({
  ...{ keyId: "7f7g4spf3xcklhzu", primary: "us-east-1", replicas: [], aliases: [] },
  ...{ accountId: "011122223333", checkValue: "00E123", usage: "TR31_P0_PIN", algorithm: "AES" },
  ...{ status: "CREATE_COMPLETE", tags: [{ Key, Value: "v" }] },
});

it.each([
  ["team", "team=v"],
  ["=1+1", "'=1+1=v"],
  ["  @SUM", "'  @SUM=v"],
  ["\u00a0-2", "'\u00a0-2=v"],
  ["\t+1", `"'\t+1=v"`],
  ["\r=1", `"'\r=1=v"`],
  ['a,"b"', '"a,""b""=v"'],
])("writes the tag %j as CSV text", (tag, cell) => {
  const line = csvFormat(false).page([keyTagged(tag)], 1);
  expect(line.slice(-cell.length - 3)).toBe(`,${cell}\r\n`);
  expect(line).toMatch(/,011122223333,.*,00E123,/);
});

it("makes one JSON array of many pages, and none of a listing that was cut short", () => {
  const pages = jsonFormat.page([keyTagged("a")], 0) + jsonFormat.page([keyTagged("b")], 1);
  expect(JSON.parse(pages + jsonFormat.end(2))).toEqual([keyTagged("a"), keyTagged("b")]);
  expect(() => JSON.parse(pages + jsonFormat.cutShort)).toThrow(SyntaxError);
  expect(JSON.parse(jsonFormat.end(0))).toEqual([]);
});

it("lets no tag drive a terminal", () => {
  for (const format of [tableFormat(), csvFormat(true), jsonFormat]) {
    expect(format.page([keyTagged("\u001b[2J")], 1)).toContain("\\u001b[2J");
  }
});
