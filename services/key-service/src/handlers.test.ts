// Runs the compiler on a copy of the key service that has a handler missing and members misspelt.
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, it } from "vitest";
import { run } from "../../../test/support/processes.ts";

const ROOT = fileURLToPath(new URL("../../../", import.meta.url));

/** The file, the text there that sets a member, and the member's path. Each gains an `_`. */
const OPTIONAL_MEMBERS = [
  ["keys/describe-key", "PrimaryRegion:", "ListKeys.Keys.PrimaryRegion"],
  ["keys/describe-key", "MultiRegionKeyType: rep", "ListKeys.Keys.MultiRegionKeyType"],
  ["keys/describe-key", "UsageStartTimestamp:", "CreateKey.Key.UsageStartTimestamp"],
  ["keys/describe-key", "UsageStopTimestamp:", "StopKeyUsage.Key.UsageStopTimestamp"],
  ["keys/describe-key", "DeletePendingTimestamp:", "DeleteKey.Key.DeletePendingTimestamp"],
  ["keys/describe-key", "DeleteTimestamp:", "GetKey.Key.DeleteTimestamp"],
  ["keys/describe-key", "DeriveKeyUsage:", "ImportKey.Key.DeriveKeyUsage"],
  [
    "keys/describe-key",
    "UsingDefaultReplicationRegions:",
    "GetKey.Key.UsingDefaultReplicationRegions",
  ],
  ["keys/describe-key", "StatusMessage:", `GetKey.Key.ReplicationStatus.\${string}.StatusMessage`],
  ["control-plane/keys", "MpaStatus })", "GetKey.Key.MpaStatus"],
  ["control-plane/keys", "NextToken };", "ListKeys.NextToken"],
  ["control-plane/aliases", "NextToken };", "ListAliases.NextToken"],
  ["control-plane/aliases", "KeyArn: keyId", "UpdateAlias.Alias.KeyArn"],
  ["control-plane/tags", "NextToken };", "ListTagsForResource.NextToken"],
  ["approval/pending-keys", "MpaStatus:", "ImportKey.Key.MpaStatus"],
  [
    "approval/sessions",
    "StatusMessage:",
    "AssociateMpaTeam.MpaTeamAssociation.MpaStatus.StatusMessage",
  ],
  ["key-exchange/export-key", "KeyCheckValue:", "ExportKey.WrappedKey.KeyCheckValue"],
  ["data-plane/answers", "KeyCheckValue:", "EncryptData.KeyCheckValue"],
  ["data-plane/cryptograms", "AuthResponseValue:", "VerifyAuthRequestCryptogram.AuthResponseValue"],
  [
    "data-plane/pin-change",
    "CurrentPinPekArn:",
    "GenerateMacEmvPinChange.VisaAmexDerivationOutputs.CurrentPinPekArn",
  ],
];

let copy: string;
/** One for each error, with its lines of explanation. */
let errors: string[];

function alter(file: string, text: string, replacement: string): void {
  const path = join(copy, "src", `${file}.ts`);
  const parts = readFileSync(path, "utf8").split(text);
  if (parts.length !== 2) throw new Error(`${file}.ts must hold "${text}" once.`);
  writeFileSync(path, parts.join(replacement));
}

beforeAll(async () => {
  copy = mkdtempSync(join(tmpdir(), "keyfleet-handlers-"));
  cpSync(join(ROOT, "services/key-service/src"), join(copy, "src"), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  const config = { extends: join(ROOT, "tsconfig.json"), include: ["src/invoke.ts"] };
  writeFileSync(join(copy, "tsconfig.json"), JSON.stringify(config));
  writeFileSync(join(copy, "package.json"), JSON.stringify({ type: "module" }));

  alter("control-plane/keys", "RestoreKey:", "// RestoreKey:");
  alter("control-plane/policies", "Policy: policyOf", "Polcy: policyOf");
  alter(
    "control-plane/replication",
    "?? [] };\n  });",
    "?? [], ...(current[0] && { Extra: 1 }) };\n  });",
  );
  for (const [file, text] of OPTIONAL_MEMBERS) {
    alter(
      file,
      text,
      text.replace(/^(\w+)(:?)/, (_, name, colon) => `${name}_${colon || `: ${name}`}`),
    );
  }

  const tsc = join(ROOT, "node_modules/typescript/bin/tsc");
  const { stdout } = await run(process.execPath, [tsc, "--noErrorTruncation"], { cwd: copy });
  errors = stdout.split(/\n(?=\S)/);
});

afterAll(() => rmSync(copy, { recursive: true, force: true }));

const errorsIn = (file: string) =>
  errors.filter((text) => text.startsWith(`src/${file}.ts`)).join();
const unknownMembers = () =>
  /unknownMembers: ([^;]+)/.exec(errorsIn("invoke"))?.[1].split(" | ") ?? [];

it("does not compile without a handler for RestoreKey", () => {
  expect(errorsIn("control-plane/operations")).toContain("Property 'RestoreKey' is missing");
});

it("does not compile with a required member misspelt", () => {
  expect(errorsIn("control-plane/policies")).toContain("Property 'Policy' is missing");
});

it("does not compile with a member that a conditional spread adds inside a write", () => {
  expect(unknownMembers()).toContain('"EnableDefaultKeyReplicationRegions.Extra"');
});

it.each(OPTIONAL_MEMBERS)("does not compile when %s misspells %s", (_file, _text, path) => {
  expect(unknownMembers().map((quoted) => quoted.slice(1, -1))).toContain(`${path}_`);
});
