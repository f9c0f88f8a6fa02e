/** Writes what this release stores into a new folder, for later releases to open. */
import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { brotliCompressSync, constants } from "node:zlib";
import { createAwsClient } from "@keyfleet/aws-protocol";
import { initFleet } from "../../packages/cli/src/deploy/init.ts";
import { startDevFleet } from "../../packages/dev/src/fleet/dev-fleet.ts";
import { answersOf } from "./fleet-answers.ts";
import { keyAttributes } from "./key-attributes.ts";
import { removeFolder, scratchFolder } from "./keyfleet.ts";

const [A, B] = ["us-east-1", "us-west-2"];
const target = process.argv[2];
mkdirSync(target);

// FIPS 197, appendix C.3.
const Material = "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f";
const KeyAttributes = keyAttributes("D0", "B", "AES_256");
const known = { KeyAttributes, Material, ReplicationRegions: [B], Aliases: ["alias/fips"] };
const scratch = scratchFolder();
const dataDir = join(scratch, "dev");
const fleet = await startDevFleet({ dataDir, port: 0, regions: [A, B], keys: { Keys: [known] } });
const { endpoint, operator, accountId } = fleet;
const { call, close } = createAwsClient({ endpoint, region: A, credentials: fleet });
const create = async (more = {}) =>
  (await call("CreateKey", { KeyAttributes, Exportable: true, ...more })).Key.KeyArn;
async function converge() {
  while (!(await operator.status({})).converged) await sleep(50);
}

const regional = await create({ Exportable: false, Tags: [{ Key: "équipe", Value: "émission" }] });
const statement = { Effect: "Allow", Action: "payment-cryptography:GetKey", Resource: "*" };
const Policy = JSON.stringify({ Statement: [{ ...statement, Principal: { AWS: accountId } }] });
await call("PutResourcePolicy", { ResourceArn: regional, Policy });
await create({ KeyAttributes: keyAttributes("K3", "X", "ECC_NIST_P256") });
await call("EnableDefaultKeyReplicationRegions", { ReplicationRegions: [B] });
const [destroyed, handedOver, contested] = [await create(), await create(), await create()];
await call("DeleteKey", { KeyIdentifier: destroyed, DeleteKeyInDays: 3 });
await operator.advanceClock({ ms: 4 * 86_400_000 });
await converge();
await operator.promote({ from: A, to: B, key: handedOver });
await operator.addFault({ kind: "isolate", region: A });
await call("StopKeyUsage", { KeyIdentifier: contested });
await operator.promote({ from: A, to: B, key: contested, force: true });
await operator.clearFaults({});
await converge();

const events = {};
for (const region of [A, B]) {
  const { records } = await fleet.log.read(region, { cursor: undefined, limit: 1000, waitMs: 0 });
  events[region] = records.map(({ value }) => value.toString());
}
const answers = await answersOf(fleet);
close();
await fleet.stop();

const postgres = "postgres://keyfleet@127.0.0.1/keyfleet-{region}";
initFleet({
  dir: join(scratch, "deployed"),
  regions: [A, B],
  account: accountId,
  postgres,
  kafka: ["127.0.0.1:9092"],
});

const leftOut = ["postgres.log", "postmaster.opts"].map((name) => `--exclude=${name}`);
const tar = execFileSync(
  "tar",
  ["-c", "--numeric-owner", ...leftOut, "-C", scratch, "dev", "deployed"],
  { maxBuffer: 2 ** 30 },
);
const params = { [constants.BROTLI_PARAM_LGWIN]: 24, [constants.BROTLI_PARAM_QUALITY]: 9 };
writeFileSync(join(target, "folders.tar.br"), brotliCompressSync(tar, { params }));
for (const [name, value] of Object.entries({ events, answers })) {
  writeFileSync(join(target, `${name}.json`), `${JSON.stringify(value, null, 1)}\n`);
}
removeFolder(scratch);
