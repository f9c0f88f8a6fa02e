/** Workspaces depend on one another in one direction only. Tests and their helpers are exempt. */

import { readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, join, relative } from "node:path";
import { expect, it } from "vitest";
import manifest from "../package.json";
import { ROOT, sourceFiles } from "../scripts/sources.mjs";

const PACKAGES = ["payment-crypto", "domain", "sealing", "store", "log", "aws-protocol"];
const SERVICES = ["key-service", "replicator", "console"];
const MAY_IMPORT = {
  "payment-crypto": [],
  domain: [],
  sealing: ["domain"],
  store: ["domain"],
  log: [],
  "aws-protocol": [],
  "key-service": PACKAGES,
  replicator: PACKAGES,
  console: [],
  lab: [...PACKAGES, ...SERVICES],
  cli: [...PACKAGES, ...SERVICES, "lab"],
};
const MAY_IMPORT_TYPES = { console: ["key-service"] };
const IMPORT =
  /^(?:import|export)\s+(type\s)?(?:[\w\s{},*$]*?\sfrom\s+)?"([^"]+)"|\b(?:import|require)\(\s*"([^"]+)"/gm;

function importsOf(file, text) {
  return [...text.matchAll(IMPORT)].map(([, typeOnly, fixed, dynamic]) => ({
    file,
    workspace: file.split("/")[1],
    target: fixed ?? dynamic,
    typeOnly: Boolean(typeOnly),
  }));
}

function isAllowed({ file, workspace, target, typeOnly }) {
  if (target.startsWith(".")) {
    const path = join(dirname(file), target);
    if (path === "package.json") return workspace === "cli";
    return path.split("/")[1] === workspace && !path.includes("/testing/");
  }
  if (target.startsWith("@keyfleet/")) {
    const allowed = [
      ...MAY_IMPORT[workspace],
      ...((typeOnly && MAY_IMPORT_TYPES[workspace]) || []),
    ];
    return allowed.includes(target.split("/")[1]);
  }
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

const sources = sourceFiles()
  .map((file) => relative(ROOT, file))
  .filter((file) => /^(packages|services)\/[^/]+\/src\/.*\.tsx?$/.test(file))
  .map((file) => ({ file, text: readFileSync(join(ROOT, file), "utf8") }));
const imports = sources.flatMap(({ file, text }) => importsOf(file, text));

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
  ["services/console/src/a.ts", 'import { a } from "@keyfleet/key-service";'],
])("would catch in %s: %s", (file, text) => {
  expect(importsOf(file, text).map(isAllowed)).toEqual([false]);
});
