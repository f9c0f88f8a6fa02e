/** Each kind of finding, and what the fix does and leaves, on memory stores. */
import { Refusal } from "@keyfleet/domain";
import { expect, it, onTestFinished } from "vitest";
import {
  A,
  ACCOUNT,
  arnIn,
  B,
  C,
  KEY_IDS,
  memoryFleet,
  OTHER_ACCOUNT,
  type RegionConfig,
} from "./memory-fleet.ts";

const [KEY, OTHER] = KEY_IDS;
const APP = `arn:aws:iam::${ACCOUNT}:user/app`;
const Tags = [{ Key: "team", Value: "issuing" }];
const ALL = { Effect: "Allow", Action: "*", Resource: "*" };
const actions = (...names: string[]) => names.map((name) => `payment-cryptography:${name}`);
const BY_TAG = {
  ...ALL,
  Action: actions("EncryptData", "ExportKey"),
  Condition: { StringEquals: { "aws:ResourceTag/team": "issuing" } },
};

async function start(
  app: object[],
  common: RegionConfig = {},
  own: Record<string, RegionConfig> = {},
  names = [A, B],
) {
  const configOf = (name: string) => [name, { principals: { app }, ...common, ...own[name] }];
  const fleet = await memoryFleet(Object.fromEntries(names.map(configOf)));
  onTestFinished(fleet.stop);
  return {
    ...fleet,
    alias: (region: string, keyId?: string, AliasName = "alias/pin") =>
      fleet.call(region, "CreateAlias", { AliasName, KeyArn: keyId && arnIn(region, keyId) }),
    putPolicy(keyId: string, statement: object) {
      const Policy = JSON.stringify({ Statement: { Resource: arnIn(A, keyId), ...statement } });
      return fleet.call(A, "PutResourcePolicy", { ResourceArn: arnIn(A, keyId), Policy });
    },
    async settled(fix = false) {
      await fleet.converged();
      return fleet.readiness(fix);
    },
  };
}
const denying = (...names: string[]) => ({
  Effect: "Deny",
  Principal: "*",
  Action: actions(...names),
});

it("finds that a principal allowed by tag would be denied, and mends it once", async () => {
  const fleet = await start([BY_TAG]);
  await fleet.createKey(A, KEY, [B], { Tags });
  await fleet.alias(A, KEY);
  expect((await fleet.settled()).findings).toMatchObject([
    { kind: "alias-missing", region: B, fixable: true },
    {
      kind: "access-breaks",
      principal: APP,
      operations: ["EncryptData", "ExportKey"],
      fixable: true,
    },
  ]);
  expect(await fleet.settled(true)).toMatchObject({ ready: true, fixed: { aliases: 1, tags: 1 } });
  expect(await fleet.settled(true)).toMatchObject({ ready: true, fixed: { aliases: 0, tags: 0 } });
  const { entries } = await fleet.access.operator(B).searchTrail({ eventName: "NamesCopied" });
  expect(entries).toMatchObject([{ event: { requestParameters: { keyId: KEY, tags: Tags } } }]);
});

it.each([false, true])("holds a Deny against the replica, with mirroring %s", async (mirror) => {
  const byArn = { Effect: "Deny", Action: actions("StopKeyUsage"), Resource: arnIn(A, KEY) };
  const fleet = await start([ALL, byArn], { mirror });
  await fleet.createKey(A, KEY, [B]);
  await fleet.putPolicy(KEY, denying("EncryptData", "ExportKey", "DeleteKey"));
  const operations = ["DeleteKey", "EncryptData", "ExportKey", "StopKeyUsage"];
  expect((await fleet.settled()).findings).toMatchObject(
    mirror ? [] : [{ kind: "access-opens", operations }],
  );
});

it("copies no name that would get round a Deny, also on another key", async () => {
  const fleet = await start([
    { ...BY_TAG },
    { ...ALL, Action: actions("ExportKey"), Resource: arnIn("*", OTHER) },
  ]);
  for (const keyId of [KEY, OTHER]) await fleet.createKey(A, keyId, [B], { Tags });
  await fleet.putPolicy(OTHER, denying("ExportKey"));
  await fleet.alias(A, OTHER);
  // With its tag, KEY could wrap OTHER in B, which A forbids.
  const { findings } = await fleet.settled(true);
  expect(findings.filter(({ fixable }) => fixable)).toEqual([]);
  expect((await fleet.call(B, "ListTagsForResource", { ResourceArn: arnIn(B, KEY) })).Tags).toEqual(
    [],
  );
  expect((await fleet.call(B, "ListAliases")).Aliases).toEqual([]);
  expect(findings.find(({ kind }) => kind === "alias-missing").command).not.toContain(
    "create-alias",
  );
});

it("leaves a region's own alias and tag alone, and says that they hide mirrored ones", async () => {
  const fleet = await start([ALL], { mirror: true });
  await fleet.createKey(A, KEY, [B], { Tags });
  await fleet.alias(A, KEY);
  await fleet.converged();
  await fleet.alias(B);
  await fleet.call(B, "TagResource", {
    ResourceArn: arnIn(B, KEY),
    Tags: [{ Key: "team", Value: "x" }],
  });
  expect(await fleet.settled(true)).toMatchObject({
    fixed: { aliases: 0, tags: 0 },
    findings: [
      { kind: "alias-differs", command: expect.stringContaining("delete-alias") },
      { kind: "tag-differs", command: expect.stringContaining("untag-resource") },
    ],
  });
  const { regions } = await fleet.operator.keyPage({ key: KEY });
  expect(regions.map(({ mirrored }) => mirrored)).toEqual([
    { aliases: ["alias/pin"], tagKeys: ["team"] },
    { aliases: [], tagKeys: [] },
  ]);
});

const wrappedBy = (...arns: string[]) => ({
  ...ALL,
  Action: actions("ExportKey"),
  Condition: { StringEquals: { "payment-cryptography:WrappingKeyIdentifier": arns } },
});
it.each([
  ["one region's ARN", false, [arnIn(A, OTHER)], ["access-breaks"]],
  ["one region's ARN, mirrored", true, [arnIn(A, OTHER)], []],
  ["both regions' ARNs", false, [arnIn(A, OTHER), arnIn(B, OTHER)], []],
  ["another key in each region", false, [arnIn(A, OTHER), arnIn(B, KEY)], ["access-undecided"]],
])("judges a condition on the wrapping key by %s", async (_, mirror, arns, kinds) => {
  const fleet = await start([wrappedBy(...arns)], { mirror });
  await fleet.createKey(A, KEY, [B]);
  expect(Object.keys((await fleet.settled()).counts)).toEqual(kinds);
});

it("finds a lost cross-account grant, and a principal that one config lacks", async () => {
  const fleet = await start(
    [],
    { principals: { guest: [ALL] } },
    { [B]: { principals: { guest: [ALL], app: [] } } },
  );
  await fleet.createKey(A, KEY, [B]);
  await fleet.putPolicy(KEY, {
    Effect: "Allow",
    Principal: { AWS: OTHER_ACCOUNT },
    Action: actions("GetKey"),
  });
  expect((await fleet.settled()).findings).toMatchObject([
    { kind: "principal-differs", principal: APP },
    { kind: "access-breaks", operations: ["GetKey"] },
  ]);
});

it("copies an alias that the lost region has for a replica", async () => {
  const fleet = await start([ALL]);
  await fleet.createKey(B, KEY, [A]);
  await fleet.converged();
  await fleet.alias(A, KEY);
  expect(await fleet.settled(true)).toMatchObject({ ready: true, fixed: { aliases: 1 } });
});

it("finds a stop that has not crossed a cut link, and does not advise announcing", async () => {
  const fleet = await start([ALL]);
  await fleet.createKey(A, KEY, [B]);
  await fleet.converged();
  fleet.faults.add({ kind: "cut", from: A, to: B });
  await fleet.call(A, "StopKeyUsage", { KeyIdentifier: arnIn(A, KEY) });
  await fleet.clock.advance(10_000);
  const result = await fleet.readiness();
  expect(result.counts).toEqual({ "link-down": 1, "usage-differs": 1, "replica-behind": 1 });
  expect(JSON.stringify(result)).not.toContain("announce");
});

it("judges a region that is down by its mirrors, and finds its keys once it is retired", async () => {
  const fleet = await start([BY_TAG], { mirror: true }, {}, [A, B, C]);
  await fleet.createKey(A, KEY, [B], { Tags });
  await fleet.alias(A, KEY);
  await fleet.converged();
  await fleet.alias(B);
  await fleet.call(B, "TagResource", {
    ResourceArn: arnIn(B, KEY),
    Tags: [{ Key: "team", Value: "x" }],
  });
  fleet.access.down = [A];
  expect(Object.keys((await fleet.readiness()).counts).sort()).toEqual([
    "access-breaks",
    "alias-differs",
    "no-primary",
    "region-unreachable",
    "tag-differs",
  ]);
  fleet.access.inService = [B, C];
  expect((await fleet.operator.readiness({ lose: C })).findings).toMatchObject([
    { kind: "no-primary", command: `keyfleet promote --from ${A} --to ${B} --force` },
  ]);
});

it("is not ready while a region is of the first release", async () => {
  const fleet = await start([ALL]);
  const { operator } = fleet.access;
  const accessRules = () => Promise.reject(new Refusal("not-found", "No such operator method."));
  fleet.access.operator = (name) => ({ ...operator(name), ...(name === B && { accessRules }) });
  expect(await fleet.readiness()).toMatchObject({
    ready: false,
    counts: { "region-unreachable": 1 },
    findings: [
      { region: B, problem: expect.stringMatching(/could not be checked.*earlier release/) },
    ],
  });
});

it("notes what the runbook covers, and finds default regions that could be better", async () => {
  const enable = (fleet) =>
    fleet.call(B, "EnableDefaultKeyReplicationRegions", { ReplicationRegions: [A] });
  const pair = await start([ALL], {}, { [B]: { durability: "replica" } });
  await pair.createKey(A, KEY, [B]);
  await Promise.all([enable(pair), pair.clock.advance(2000)]);
  expect(await pair.settled()).toMatchObject({
    ready: true,
    notes: [
      { text: expect.stringContaining("name only") },
      { text: expect.stringContaining("time out"), count: 1 },
    ],
  });
  const three = await start([ALL], {}, {}, [A, B, C]);
  await enable(three);
  expect((await three.settled()).counts).toEqual({ "default-regions": 1 });
});

it("groups like keys over several pages, without burying the odd one", {
  timeout: 120_000,
}, async () => {
  const fleet = await start([BY_TAG]);
  for (let count = 0; count < 270; count++) {
    await fleet.alias(A, await fleet.createKey(A, undefined, [B], { Tags }), `alias/n${count}`);
  }
  await fleet.createKey(A, KEY, []);
  const { groups, findings } = await fleet.settled();
  const counts = Object.fromEntries(groups.map(({ kind, count }) => [kind, count]));
  expect([groups.length, counts]).toEqual([
    3,
    { "alias-missing": 270, "access-breaks": 270, "no-replica": 1 },
  ]);
  expect(findings.filter(({ kind }) => kind === "access-breaks")).toHaveLength(20);
  const { fixed, counts: left } = await fleet.settled(true);
  expect([fixed, left]).toEqual([{ aliases: 270, tags: 270, failed: {} }, { "no-replica": 1 }]);
});
