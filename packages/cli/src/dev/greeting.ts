/** What `keyfleet dev` prints when it is ready. */
import { clientEnvironment } from "@keyfleet/dev/client-environment";
import { DEFAULT_DATA_DIR } from "@keyfleet/dev/defaults";
import type { DevFleet } from "@keyfleet/dev/fleet";
import { commandName, count, exportLines, paint, safe, shellWord } from "../terminal.ts";

const DATA_KEY =
  "KeyUsage=TR31_D0_SYMMETRIC_DATA_ENCRYPTION_KEY,KeyClass=SYMMETRIC_KEY,KeyAlgorithm=AES_256," +
  "KeyModesOfUse={Encrypt=true,Decrypt=true,Wrap=true,Unwrap=true}";

type Flags = { log: string; dataDir: string; keys?: string };

export function greeting(fleet: DevFleet, flags: Flags): string[] {
  const facts = [
    ["Endpoint", fleet.endpoint],
    ["Console", fleet.console],
    ["Regions", fleet.regions.join(", ")],
    ["Log", `${flags.log}, durability ${fleet.settings.durability}`],
    ["Data", fleet.dataDir],
    ...(flags.keys ? [["Keys", `${count(fleet.keysAdded, "new key")} from ${flags.keys}`]] : []),
  ];
  const folder =
    flags.dataDir === DEFAULT_DATA_DIR ? "" : ` --data-dir ${shellWord(fleet.dataDir)}`;
  return [
    paint("bold", "keyfleet is ready."),
    "",
    ...facts.map(([name = "", value = ""]) => `  ${paint("dim", name.padEnd(10))}${safe(value)}`),
    "",
    "Paste this into another terminal to create a key:",
    "",
    ...[
      ...exportLines(clientEnvironment({ ...fleet, region: fleet.regions[0] ?? "" })),
      ...createKeyLines(fleet.regions),
    ].map((line) => `  ${line}`),
    "",
    safe(`See the fleet with "${commandName()} status${folder}". Ctrl-C stops it; its keys stay.`),
  ];
}

function createKeyLines(regions: string[]): string[] {
  const [primary, replica] = regions.toReversed();
  const replication = replica ? ` --replication-regions ${replica}` : "";
  return [
    `aws payment-cryptography create-key --region ${primary} --exportable${replication} \\`,
    `  --key-attributes '${DATA_KEY}'`,
  ];
}
