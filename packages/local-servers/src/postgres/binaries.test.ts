import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it } from "vitest";
import { findBinaries } from "./binaries.ts";

const root = mkdtempSync(join(tmpdir(), "keyfleet-"));
afterAll(() => rmSync(root, { recursive: true, force: true }));

function installation(version) {
  const folder = join(root, version);
  mkdirSync(folder);
  for (const program of ["initdb", "postgres"]) {
    const script = `#!/bin/sh\necho "${program} (PostgreSQL) ${version}"`;
    writeFileSync(join(folder, program), script, { mode: 0o755 });
  }
  return folder;
}
const [older, right, newer] = ["17.2", "18.1", "19.0"].map(installation);

it("takes the first Postgres 18 on the PATH", () => {
  expect(findBinaries(undefined, { PATH: [root, older, newer, right].join(":") })).toBe(right);
});

it("takes npm's when told to", () => {
  const env = { PATH: right, KEYFLEET_POSTGRES_BIN: "npm" };
  expect(findBinaries(undefined, env)).toMatch(/native\/bin$/);
});

it("refuses a chosen folder that will not do, and says why", () => {
  const choose = (folder) => () => findBinaries(undefined, { KEYFLEET_POSTGRES_BIN: folder });
  expect(choose(right)()).toBe(right);
  expect(choose(older)).toThrow("holds Postgres 17, not 18");
  expect(choose(root)).toThrow("has no initdb");
});
