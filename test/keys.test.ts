import { startFleet } from "@keyfleet/dev";
import { callOperator } from "@keyfleet/operator-api";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { arnIn, DATA_KEY, startTestFleet, type TestFleet } from "./support/fleet.ts";

const [A, B, C] = ["us-east-1", "us-east-2", "us-west-2"];
const ADD = "payment-cryptography:AddKeyReplicationRegions";
const DENIED = "the resource policy denies AddKeyReplicationRegions";
const TEAM = [{ Key: "team", Value: "issuing" }];
const idOf = (arn: string) => arn.split("/")[1];

let fleet: TestFleet;
beforeAll(async () => {
  fleet = await startTestFleet({ settings: { heartbeatMs: 250, mirror: true } });
});
afterAll(() => fleet.stop());

const connection = () => ({ endpoint: fleet.endpoint, token: fleet.operatorToken });

async function keyDenying(statement: object) {
  const input = { KeyAttributes: DATA_KEY, Exportable: true, Tags: TEAM };
  const ResourceArn = (await fleet.call(A, "CreateKey", input)).Key.KeyArn;
  const Statement = { Effect: "Deny", Principal: "*", Resource: "*", ...statement };
  await fleet.call(A, "PutResourcePolicy", { ResourceArn, Policy: JSON.stringify({ Statement }) });
  return ResourceArn;
}

it("adds what it may, with tags and policy, says what it skipped, and audits each key", async () => {
  const when = (key, value) => ({ Action: ADD, Condition: { StringEquals: { [key]: value } } });
  const kept = [
    { Action: "payment-cryptography:Add*" },
    { NotAction: "payment-cryptography:GetKey" },
    { Action: ADD, Principal: { AWS: "arn:aws:iam::111122223333:root" } },
    when("aws:ResourceTag/team", "issuing"),
    when("aws:RequestedRegion", A),
    { Action: ADD, Principal: { AWS: "arn:aws:iam::111122223333:user/dev" } },
    { Action: ADD, Condition: { ArnNotLike: { "aws:PrincipalArn": "arn:aws:iam::*:user/boss" } } },
  ];
  for (const statement of kept) await keyDenying(statement);
  const sent = [
    await keyDenying({ Action: "payment-cryptography:GetKey" }),
    await keyDenying(when("aws:ResourceTag/team", "acquiring")),
    await keyDenying({ Action: ADD, Principal: { AWS: "arn:aws:iam::111122223333:user/app" } }),
  ];
  await fleet.createKey(A, [B]);
  await fleet.call(A, "CreateKey", { KeyAttributes: DATA_KEY, Exportable: false });
  await fleet.call(A, "DeleteKey", { KeyIdentifier: await fleet.createKey(A) });
  const skipped = { [DENIED]: 7, "already there": 1, "not exportable": 1, "pending deletion": 1 };
  const replicate = (...more) => fleet.json("keys", "replicate", "--from", A, "--to", B, ...more);

  expect(await replicate("--dry-run")).toMatchObject({ added: 3, skipped, dryRun: true });
  expect(await replicate()).toMatchObject({ added: 3, skipped, unconfirmed: 0, mirror: true });
  const inB = arnIn(B, sent[0]);
  expect((await fleet.call(B, "ListTagsForResource", { ResourceArn: inB })).Tags).toEqual(TEAM);
  await expect(fleet.call(B, "GetKey", { KeyIdentifier: inB })).rejects.toThrow("explicit deny");
  expect(
    await fleet.json("audit", "--key", idOf(sent[1]), "--event", "ReplicateKey"),
  ).toMatchObject([
    { region: A, event: { userIdentity: { userName: "dev" }, requestParameters: { to: B } } },
  ]);
});

it("exits 1 until the region confirms, also when an earlier run did the adding", async () => {
  await fleet.createKey(B);
  const replicate = (...more) =>
    fleet.cli("keys", "replicate", "--from", B, "--to", C, "--json", ...more);
  await fleet.operator.addFault({ kind: "down", region: C });
  for (const added of [1, 0]) {
    const { code, stdout, stderr } = await replicate("--wait", "300ms");
    expect([code, JSON.parse(stdout)]).toMatchObject([1, { added, unconfirmed: 1 }]);
    expect(stderr).toContain(`${C} does not answer`);
  }
  await fleet.operator.clearFaults({});
  const { code, stdout } = await replicate();
  expect([code, JSON.parse(stdout)]).toMatchObject([0, { added: 0, unconfirmed: 0 }]);
});

it("lists keys by filter, and a lost region's with the names that they last had", async () => {
  const [old, next] = [await fleet.createKey(C, [B]), await fleet.createKey(C, [])];
  await fleet.call(C, "TagResource", { ResourceArn: next, Tags: TEAM });
  await fleet.call(C, "CreateAlias", { AliasName: "alias/pin", KeyArn: old });
  await fleet.call(C, "UpdateAlias", { AliasName: "alias/pin", KeyArn: next });
  await fleet.json("status", "--wait", "60s");
  const row = { keyId: idOf(next), primary: C, replicas: [], aliases: ["alias/pin"], tags: TEAM };
  const filters = ["--primary", C, "--unreplicated", "--tag", "team=issuing", "--usage", "d0"];
  expect(await fleet.json("keys", "list", ...filters, "--state", "enabled")).toMatchObject([row]);

  await fleet.operator.addFault({ kind: "down", region: C });
  const lost = await fleet.cli("keys", "list", "--region", C, "--alias", "pi*", "--json");
  expect([lost.code, JSON.parse(lost.stdout)]).toMatchObject([0, [row]]);
  expect(lost.stderr).toContain(`${C} does not answer`);
  await fleet.operator.clearFaults({});
  const unknown = await fleet.cli("keys", "list", "--region", "eu-west-9");
  expect([unknown.code, unknown.stdout]).toEqual([2, ""]);
});

it("stops a key with a large mirror without the log, and keeps its event out of the trail", async () => {
  const Tags = Array.from({ length: 50 }, (_, n) => ({ Key: `t${n}`, Value: "é".repeat(256) }));
  const input = { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions: [B, C], Tags };
  const arn = (await fleet.call(A, "CreateKey", input)).Key.KeyArn;
  await fleet.synchronized(arn);
  await fleet.operator.addFault({ kind: "log-outage" });
  await fleet.operator.addFault({ kind: "down", region: C });
  const { code, stdout } = await fleet.cli("keys", "stop", arnIn(B, arn), "--json");
  expect([code, JSON.parse(stdout)]).toMatchObject([1, { stopped: [A, B], unreached: [C] }]);
  await fleet.operator.clearFaults({});

  const keyId = idOf(arn);
  const { signedEvent } = await callOperator(connection(), `regions/${A}/signStop`, { keyId });
  expect(signedEvent.length).toBeGreaterThan(64 * 1024);
  await callOperator(connection(), `regions/${C}/applyStop`, { keyId, signedEvent });
  const trail = await fleet.json("audit", "--key", keyId, "--principal", "dev");
  const names = trail.map(({ event }) => event.eventName);
  expect(names).toEqual(expect.arrayContaining(["StopKey", "SignStop", "ApplyStop"]));
  expect(JSON.stringify(trail)).not.toContain("sealed");
});

it("names the fleet in the commands that it suggests", async () => {
  const arn = await fleet.createKey(A, [B]);
  await fleet.synchronized(arn);
  await fleet.operator.addFault({ kind: "down", region: A });
  onTestFinished(async () => void (await fleet.operator.clearFaults({})));
  expect((await fleet.cli("keys", "stop", arn)).stdout).toMatch(/promote .* --force --data-dir \S/);
  const { stdout } = await fleet.cli("promote", "--from", A, "--to", B, "--key", arn, "--force");
  expect(stdout).toMatch(/keyfleet conflicts --data-dir [^"]+" lists/);
});

it("refuses unknown and ill-typed options from JavaScript", async () => {
  await expect(startFleet({ mirror: "false" })).rejects.toThrow("mirror must be true or false");
  const own = await startFleet({ regions: [A, B] });
  onTestFinished(own.stop);
  await expect(own.replicateKeys({ from: A, to: B, dry_run: true })).rejects.toThrow("dry_run");
  await expect(own.listKeys({ tag: "nope" })).rejects.toThrow(/"tag".*tags/);
  await expect(own.readiness(A, { fix: "no" })).rejects.toThrow(/fix: .*boolean/);
  await expect(own.stopKey("a".repeat(16), { dryRun: true })).rejects.toThrow("no options");
  expect(await own.listKeys({ tags: ["nope"] })).toEqual([]);
});
