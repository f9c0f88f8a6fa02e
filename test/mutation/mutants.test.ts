import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "../../scripts/sources.mjs";
import { allMutants, applyMutant, mutantsOf, parse, sampleOf, targetFiles } from "./mutants.ts";
import { withTrial } from "./trial.ts";

const mutants = allMutants();

it("draws the same sample from the same seed, and another from another", () => {
  const sample = sampleOf(mutants, 1, 60);
  expect(new Set(sample).size).toBe(60);
  expect(sampleOf(allMutants(), 1, 60)).toEqual(sample);
  expect(sampleOf(mutants, 2, 60).filter((each) => sample.includes(each)).length).toBeLessThan(15);
});

it("makes mutants that parse and differ in one line", () => {
  expect(mutants.length).toBeGreaterThan(500);
  for (const mutant of sampleOf(mutants, 3, 400)) {
    const source = readFileSync(join(ROOT, mutant.file), "utf8");
    const [lines, mutated] = [source.split("\n"), applyMutant(source, mutant)];
    const changed = mutated.split("\n").filter((line, index) => line !== lines[index]);
    expect(changed).toEqual([mutant.after]);
    expect(() => parse(mutated), mutant.after).not.toThrow();
  }
});

it("changes code, but no comment, text, type or log line", () => {
  const source = [
    "// a < b, é",
    "type Yes = true;",
    'logger.info("a && b", { late: a > b });',
    "const x = Math.min(a, b) === c;",
  ].join("\n");
  expect(mutantsOf("a.ts", source).map(({ after }) => after)).toEqual([
    "const x = Math.min(a, b) !== c;",
    "const x = Math.max(a, b) === c;",
  ]);
});

it("aims at the domain, the replicator and the key cache", () => {
  const files = targetFiles();
  expect(files).toContain("packages/domain/src/merge.ts");
  expect(files).toContain("packages/store/src/revisions.ts");
  expect(files.filter((file) => file.startsWith("services/key-service/"))).toHaveLength(4);
  expect(files.filter((file) => /\.test\.|testing|domain\/src\/audit/.test(file))).toEqual([]);
});

it.each([
  ["return 0;", 30_000, { violation: "versions" }],
  ['throw new Error("planted");', 30_000, { failure: "crash", detail: "planted" }],
  ["for (;;);", 1000, { failure: "hang" }],
])("tries a bundle in which versions compare by: %s", async (code, limitMs, expected) => {
  const mutant = mutants.find(({ before }) => before.includes("if (a.epoch !== b.epoch)"));
  const check = { bound: { length: 1, acknowledgements: false } };
  const result = await withTrial([{ ...mutant, after: code }], (run) => run(check, limitMs));
  expect(result).toMatchObject(expected);
});
