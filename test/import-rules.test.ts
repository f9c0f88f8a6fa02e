/** Holds the source to the folder table in docs/architecture.md. Tests are exempt. */

import { readdirSync, readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, join, relative } from "node:path";
import { expect, it } from "vitest";
import manifest from "../package.json";
import { ROOT, sourceFiles } from "../scripts/sources.mjs";

const architecture = readFileSync(join(ROOT, "docs/architecture.md"), "utf8");
const rows = [
  ...architecture.matchAll(/^\| `((?:packages|services)\/([\w-]+))` \|.*\| (.*) \|$/gm),
].map(([, folder, name, mayImport]) => ({ folder, name, mayImport }));

/** A name counts only if its row is higher up, so the table cannot allow a circle. */
function allowedFor(workspace) {
  const place = rows.findIndex(({ name }) => name === workspace);
  const { mayImport } = rows[place];
  return rows
    .slice(0, place)
    .filter(({ folder, name }) => {
      if (mayImport === "The packages above") return folder.startsWith("packages/");
      return mayImport === "All above" || mayImport.includes(`\`${name}\``);
    })
    .map(({ name }) => name);
}

const COMMENT = /(?<=^|[\s(,{])(?:\/\/.*|\/\*[\s\S]*?\*\/)/gm;
const IMPORT =
  /^(?:import|export)\s+(type\s)?(?:[\w\s{},*$]*?\sfrom\s+)?"([^"]+)"|(?:\bimport|\bcreateRequire\([^)]*\)|\brequire(?=\("))\(\s*(?:["`]([^"`]+))?/gm;

/** An import whose target is not spelt out gets the target "?". */
function importsOf(file, text) {
  return [...text.replace(COMMENT, "").matchAll(IMPORT)].map(([, typeOnly, fixed, dynamic]) => ({
    file,
    workspace: file.split("/")[1],
    target: fixed ?? dynamic ?? "?",
    typeOnly: Boolean(typeOnly),
  }));
}

function isAllowed({ file, workspace, target, typeOnly }) {
  if (target.startsWith(".")) {
    const path = join(dirname(file), target);
    if (path === "package.json") return true;
    // Only with the file's own extension can a circle be followed.
    return (
      /\.(tsx?|css)$/.test(path) && path.split("/")[1] === workspace && !path.includes("/testing/")
    );
  }
  // It loads by name the libraries whose types it imports, which are checked.
  if (target === "?") return file === "packages/payment-crypto/src/key-exchange/libraries.ts";
  if (target.startsWith("@keyfleet/")) return allowedFor(workspace).includes(target.split("/")[1]);
  // The domain does no I/O, but it may hash.
  if (isBuiltin(target)) return workspace !== "domain" || target === "node:crypto";
  // The console's page is bundled whole; all else finds its packages in the installed package.
  const declared = { ...manifest.dependencies, ...manifest.optionalDependencies };
  const name = target.match(/^(@[^/]+\/)?[^/]+/)[0];
  const atBuildTime = typeOnly || workspace === "console";
  return (
    name in { ...declared, ...manifest.peerDependencies } ||
    (atBuildTime && name in manifest.devDependencies)
  );
}

/** Gives the files of one circle, or none. Between workspaces the table rules circles out. */
function findCircle(imports) {
  const targets = new Map();
  for (const { file, target } of imports.filter((each) => each.target.startsWith("."))) {
    targets.set(file, [...(targets.get(file) ?? []), join(dirname(file), target)]);
  }
  const cleared = new Set();
  const search = (files, path) => {
    for (const file of files) {
      if (path.includes(file)) return path.slice(path.indexOf(file));
      if (cleared.has(file)) continue;
      const circle = search(targets.get(file) ?? [], [...path, file]);
      if (circle.length > 0) return circle;
      cleared.add(file);
    }
    return [];
  };
  return search(targets.keys(), []);
}

const sources = sourceFiles()
  .map((file) => relative(ROOT, file))
  .filter((file) => /^(packages|services)\/[^/]+\/src\/.*\.[cm]?[jt]sx?$/.test(file))
  .map((file) => ({ file, text: readFileSync(join(ROOT, file), "utf8") }));
const imports = sources.flatMap(({ file, text }) => importsOf(file, text));

it("finds a row of the table for each workspace, and for nothing else", () => {
  const folders = ["packages", "services"].flatMap((top) =>
    readdirSync(join(ROOT, top)).map((name) => `${top}/${name}`),
  );
  expect(rows.map(({ folder }) => folder).sort()).toEqual(folders.sort());
});

it("finds every file that the architecture page names", () => {
  const named = [...architecture.matchAll(/`([\w-]+\/src\/[^`]+\.ts)`/g)].map(([, file]) => file);
  expect(named.length).toBeGreaterThan(10);
  const present = sources.map(({ file }) => file.slice(file.indexOf("/") + 1));
  expect(named.filter((file) => !present.includes(file))).toEqual([]);
});

it("finds no circle of imports, even of types", () => {
  expect(findCircle(imports)).toEqual([]);
});

it("would catch a circle that a type closes", () => {
  const files = {
    "packages/log/src/a.ts": 'import { b } from "./deep/b.ts";',
    "packages/log/src/deep/b.ts": 'export * from "../c.ts";',
    "packages/log/src/c.ts": 'import type { A } from "./a.ts";',
  };
  const circle = findCircle(Object.entries(files).flatMap((entry) => importsOf(...entry)));
  expect(circle).toEqual(Object.keys(files));
});

it("finds every import within the rules", () => {
  expect(imports.length).toBeGreaterThan(50);
  expect(imports.filter((each) => !isAllowed(each))).toEqual([]);
});

it("finds one importer of kafkajs", () => {
  const importers = sources.filter(({ text }) => /(from |\()"kafkajs(\/[^"]*)?"/.test(text));
  expect(importers.map(({ file }) => file)).toEqual([expect.stringMatching(/^packages\/log\//)]);
});

it("finds no clock or randomness of the domain's own", () => {
  const impure = /Date\.now\(|new Date\(\)|\brandom\w*\(|generateKey|setTimeout\(|process\.env/;
  const domain = sources.filter(({ file }) => file.startsWith("packages/domain/"));
  expect(domain.filter(({ text }) => impure.test(text)).map(({ file }) => file)).toEqual([]);
});

it.each([
  ["packages/domain/src/a.ts", 'import {\n  a,\n} from "@keyfleet/store";'],
  ["packages/domain/src/a.ts", 'import { readFile } from "node:fs";'],
  ["packages/log/src/a.ts", 'export * from "../../domain/src/index.ts";'],
  ["packages/lab/src/a.ts", 'const cli = await import("@keyfleet/cli");'],
  ["packages/store/src/a.ts", 'import "vitest";'],
  ["packages/log/src/a.ts", 'import {\n  a, // why\n} from "@keyfleet/store";'],
  ["packages/log/src/a.ts", 'import { b } from "./b.js";'],
  ["packages/log/src/a.ts", 'createRequire(import.meta.url)("@keyfleet/store");'],
  ["packages/log/src/a.ts", "await import(`@keyfleet/store`);"],
  ["packages/log/src/a.ts", 'await import(/* lazy */ "@keyfleet/store");'],
  ["packages/log/src/a.ts", "await import(name);"],
  ["services/console/src/a.ts", 'import type { A } from "@keyfleet/key-service";'],
  ["services/replicator/src/a.ts", 'import type { A } from "@keyfleet/key-service";'],
  ["packages/failover/src/a.ts", 'import { a } from "@keyfleet/store";'],
  ["packages/runtime/src/a.ts", 'import { a } from "@keyfleet/replicator";'],
])("would catch in %s: %s", (file, text) => {
  expect(importsOf(file, text).map(isAllowed)).toEqual([false]);
});
