import { createHash } from "node:crypto";
import { createAwsClient } from "@keyfleet/aws-protocol";
import { afterAll, beforeAll, expect, it } from "vitest";
import { KNOWN_CALLS } from "../data-plane/known-calls.ts";
import { startTestFleet, type TestFleet } from "../support/fleet.ts";
import { query } from "../support/postgres.ts";

const [A, B, C] = ["us-east-1", "us-east-2", "us-west-2"];
let fleet: TestFleet;
let arn: string;
const events = async (region, ...flags) =>
  (await fleet.json("audit", "--region", region, ...flags)).map(({ event }) => event);
const sql = (region, text, values?) => query(fleet.region(region).databaseUrl, text, values);
async function problems(region, ...flags) {
  const { code, stdout } = await fleet.cli(
    "audit",
    "verify",
    "--json",
    "--region",
    region,
    ...flags,
  );
  const found = JSON.parse(stdout).regions[0].problems;
  expect(code).toBe(found.length > 0 ? 1 : 0);
  return found;
}

beforeAll(async () => {
  fleet = await startTestFleet({ settings: { auditDataPlane: true } });
  arn = await fleet.createKey(A, [B, C]);
  await fleet.synchronized(arn);
  for (const region of [B, C]) for (let i = 0; i < 8; i++) await fleet.call(region, "ListKeys");
});
afterAll(() => fleet?.stop());

it("records a write, and its replication, in CloudTrail's shape", async () => {
  const [created] = await events(A, "--event", "CreateKey");
  expect(created).toMatchObject({
    eventSource: "payment-cryptography.amazonaws.com",
    eventType: "AwsApiCall",
    eventCategory: "Management",
    managementEvent: true,
    readOnly: false,
    awsRegion: A,
    sourceIPAddress: "127.0.0.1",
    recipientAccountId: fleet.accountId,
    userIdentity: { accessKeyId: fleet.accessKeyId, accountId: fleet.accountId },
    requestParameters: { replicationRegions: [B, C], keyAttributes: { keyAlgorithm: "AES_256" } },
    responseElements: { key: { keyArn: arn } },
  });
  expect(created.eventTime).toMatch(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
  const replication = async (region) =>
    (await events(region, "--event", "SynchronizeMultiRegionKey", "--key", arn))
      .map(({ serviceEventDetails: it }) => `${it.replicationType} ${it.replicationRegion}`)
      .sort();
  expect(await replication(A)).toEqual([`ExportKeyReplica ${B}`, `ExportKeyReplica ${C}`]);
  expect(await replication(B)).toEqual([`ImportKeyReplica ${B}`]);
});

it("records refusals, strangers and operators", async () => {
  await fleet.call(A, "RestoreKey", { KeyIdentifier: arn }).catch(() => {});
  const credentials = { accessKeyId: fleet.accessKeyId, secretAccessKey: "wrong" };
  const stranger = createAwsClient({ endpoint: fleet.endpoint, region: A, credentials });
  await stranger.call("ListKeys", {}).catch(() => stranger.close());
  const refused = await events(A, "--refused");
  expect(refused.map((it) => [it.eventName, it.errorCode, it.userIdentity.type])).toEqual([
    ["RestoreKey", "ValidationException", "IAMUser"],
    ["ListKeys", "InvalidSignatureException", "Unknown"],
  ]);
  await fleet.json("announce", B);
  expect(await events(B, "--event", "Announce")).toMatchObject([
    { userIdentity: { userName: "dev" }, requestParameters: { region: B }, readOnly: false },
  ]);
  expect(await events(A, "--until", "2020-01-01")).toEqual([]);
});

it("shows no digit of what a data-plane call carries", async () => {
  for (const { operation, input } of KNOWN_CALLS)
    await fleet.call(A, operation, input).catch(() => {});
  const recorded = (await events(A, "--limit", "1000")).filter((it) => it.eventCategory === "Data");
  expect(recorded).toHaveLength(KNOWN_CALLS.length);
  const shown = JSON.stringify(recorded.map((it) => [it.requestParameters, it.responseElements]));
  expect(shown).toContain("*** Sensitive Data Redacted ***");
  // A cipher mode's name, such as CBC, may look like hex.
  expect(shown.replace(/"mode":"[A-Z]{3}\d*"/g, "").match(/"[0-9A-F=]{3,}"/gi)).toBeNull();
});

it("stays whole through a rebuild and a prune", async () => {
  const before = await fleet.json("audit", "--region", A, "--after", "0", "--limit", "5");
  const { end } = (await fleet.json("audit", "verify", "--region", A)).regions[0];
  await fleet.json("rebuild", A);
  expect(await fleet.json("audit", "--region", A, "--after", "0", "--limit", "5")).toEqual(before);
  await fleet.json("audit", "prune", "--region", A, "--through", "3");
  expect(await fleet.json("audit", "--region", A, "--after", "0", "--limit", "2")).toEqual(
    before.slice(3),
  );
  expect(await problems(A, "--expect", end)).toEqual([]);
  expect(await problems(A, "--expect", `9:${"0".repeat(64)}`)).toHaveLength(1);
});

it("finds an altered record, and missing ones at either end or between", async () => {
  expect(await problems(B)).toEqual([]);
  await fleet.region(B).audit.flush();
  await sql(
    B,
    "UPDATE keyfleet.audit SET text = replace(text, 'ListKeys', 'GetAlias') WHERE sequence = 4",
  );
  const last = Number((await sql(B, "SELECT max(sequence) FROM keyfleet.audit"))[0].max);
  await sql(B, "DELETE FROM keyfleet.audit WHERE sequence IN (1, 6, 7, $1)", [last]);
  expect(await problems(B)).toEqual([
    "Record 1 is missing.",
    "Record 4 was altered.",
    "Records 6 to 7 are missing.",
    `Record ${last} is missing.`,
  ]);
});

it("finds a forgery whose hashes were all made anew, also after later records", async () => {
  await fleet.region(C).audit.flush();
  await fleet.region(C).stopReplicator();
  let hash = "0".repeat(64);
  for (const row of await sql(C, "SELECT * FROM keyfleet.audit ORDER BY sequence")) {
    const text = row.text.replace("ListKeys", "GetAlias");
    hash = createHash("sha256")
      .update(hash + text)
      .digest("hex");
    await sql(C, "UPDATE keyfleet.audit SET text = $1, hash = $2 WHERE sequence = $3", [
      text,
      hash,
      row.sequence,
    ]);
  }
  await sql(
    C,
    "UPDATE keyfleet.region_state SET state = jsonb_set(state::jsonb, '{audit,end,hash}', to_jsonb($1::text))",
    [hash],
  );
  expect(await problems(C)).toEqual([expect.stringContaining("rewritten")]);
  await fleet.call(C, "ListKeys");
  expect(await problems(C)).toEqual([expect.stringContaining("rewritten")]);
});
