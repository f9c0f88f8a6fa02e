/** The rules of keys, aliases, tags and replication, over HTTP. */

import { createAwsClient } from "@keyfleet/aws-protocol";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { arnIn, DATA_KEY, eventually, startTestFleet, type TestFleet } from "./support/fleet.ts";
import { keyAttributes } from "./support/key-attributes.ts";

const [A, B, C] = ["us-east-1", "us-east-2", "us-west-2"];
let fleet: TestFleet;
beforeAll(async () => {
  fleet = await startTestFleet();
});
afterAll(() => fleet.stop());

const call = (operation: string, input = {}, region = A) => fleet.call(region, operation, input);
const onKey = async (operation: string, arn: string, more = {}) =>
  (await call(operation, { KeyIdentifier: arn, ...more }, arn.split(":")[3])).Key;
const create = async (more = {}, region = A) =>
  (await call("CreateKey", { KeyAttributes: DATA_KEY, Exportable: true, ...more }, region)).Key;
const refused = (attempt: Promise<unknown>, kind: string, cause = /./) =>
  expect(attempt).rejects.toMatchObject({
    name: `${kind}Exception`,
    message: expect.stringMatching(cause),
  });
const isGone = (arn: string) => eventually(() => refused(onKey("GetKey", arn), "ResourceNotFound"));

describe("key attributes", () => {
  const TDES = "TDES_2KEY TDES_3KEY";
  const CIPHERS = `${TDES} AES_128 AES_192 AES_256`;
  // From the table of valid keys in the AWS Payment Cryptography user guide.
  const TABLE = [
    ["B0 E0 E1 E2 E4 E5 E6", CIPHERS, "XN"],
    ["C0 M6 V1 V2", CIPHERS, "CGVN"],
    ["D0 P0 K0 K1", CIPHERS, "BEDN"],
    ["M0", TDES, "CGV"],
    ["M1 M3", TDES, "CGVN"],
    ["M7", `${CIPHERS} HMAC_SHA224 HMAC_SHA256 HMAC_SHA384 HMAC_SHA512`, "CGVN"],
    ["K3", "ECC_NIST_P256 ECC_NIST_P384 ECC_NIST_P521", "X"],
    ["D1", "RSA_2048", "BED"],
    ["K2", "RSA_2048", "BEDX"],
    ["S0", "RSA_2048", "SV"],
  ];

  it.each(TABLE)(
    "%s take their own algorithms and modes only",
    async (usages, algorithms, valid) => {
      for (const usage of usages.split(" ")) {
        for (const algorithm of new Set([...algorithms.split(" "), "AES_128", "ECC_NIST_P256"])) {
          const attempts = [..."BEDCGVSXN"].map(async (mode) => {
            const KeyAttributes = keyAttributes(usage, mode, algorithm);
            if (!valid.includes(mode) || !algorithms.includes(algorithm)) {
              return refused(create({ KeyAttributes }), "Validation", /Valid /);
            }
            expect((await create({ KeyAttributes })).KeyAttributes).toMatchObject(KeyAttributes);
          });
          await Promise.all(attempts);
        }
      }
    },
  );

  it("answers other calls while it makes large RSA keys", async () => {
    const order = [];
    const large = ["RSA_3072", "RSA_4096"].map(async (algorithm) => {
      await create({ KeyAttributes: keyAttributes("S0", "S", algorithm) });
      order.push(algorithm);
    });
    await call("GetDefaultKeyReplicationRegions");
    expect(order).toEqual([]);
    await Promise.all(large);
  });
});

it("makes one key of a write and its retries", async () => {
  const client = createAwsClient({ endpoint: fleet.endpoint, region: A, credentials: fleet });
  const send = (invocationId: string) =>
    client.call("CreateKey", { KeyAttributes: DATA_KEY, Exportable: true }, { invocationId });
  const answers = await Promise.all(["one", "one", "one", "two"].map(send));
  client.close();
  expect(new Set(answers.map(({ Key }) => Key.KeyArn)).size).toBe(2);
});

it("pages through keys, aliases and tags", async () => {
  const Tags = [..."abcde"].map((Key) => ({ Key, Value: "v" }));
  const arns = [];
  for (const name of "abcde") {
    arns.push((await create({ Tags }, C)).KeyArn);
    await call("CreateAlias", { AliasName: `alias/page-${name}`, KeyArn: arns[0] }, C);
  }
  for (const [operation, member, filter] of [
    ["ListKeys", "Keys", {}],
    ["ListAliases", "Aliases", { KeyArn: arns[0] }],
    ["ListTagsForResource", "Tags", { ResourceArn: arns[0] }],
  ]) {
    const pages = [];
    do {
      const { NextToken } = pages.at(-1) ?? {};
      pages.push(await call(operation, { ...filter, MaxResults: 2, NextToken }, C));
    } while (pages.at(-1).NextToken);
    expect(pages.map((page) => page[member].length)).toEqual([2, 2, 1]);
    expect(pages.flatMap((page) => page[member])).toEqual(
      (await call(operation, filter, C))[member],
    );
  }
});

it("creates, moves, detaches and deletes an alias, in its own region only", async () => {
  const [first, second] = [await fleet.createKey(A, [B]), await fleet.createKey(A)];
  const AliasName = "alias/moving";
  const target = async () => (await call("GetKey", { KeyIdentifier: AliasName })).Key.KeyArn;
  await call("CreateAlias", { AliasName, KeyArn: first });
  await refused(call("CreateAlias", { AliasName }), "Conflict", /already exists/);
  expect(await target()).toBe(first);
  await fleet.synchronized(first);
  await refused(call("GetAlias", { AliasName }, B), "ResourceNotFound");
  await call("UpdateAlias", { AliasName, KeyArn: second });
  expect(await target()).toBe(second);
  await call("UpdateAlias", { AliasName });
  await refused(target(), "ResourceNotFound", /points to no key/);
  await call("DeleteAlias", { AliasName });
  await refused(call("UpdateAlias", { AliasName }), "ResourceNotFound");
});

it("merges tags up to 50, and lets a replica have its own", async () => {
  const ResourceArn = await fleet.createKey(A, [B]);
  const tags = (count, Value) =>
    Array.from({ length: count }, (_, at) => ({ Key: `k${at}`, Value }));
  await call("TagResource", { ResourceArn, Tags: tags(3, "old") });
  await call("TagResource", { ResourceArn, Tags: tags(1, "'; drop table keys; --") });
  await call("UntagResource", { ResourceArn, TagKeys: ["k1", "absent"] });
  await refused(call("TagResource", { ResourceArn, Tags: tags(51, "v") }), "ServiceQuotaExceeded");
  expect((await call("ListTagsForResource", { ResourceArn })).Tags).toEqual([
    { Key: "k0", Value: "'; drop table keys; --" },
    { Key: "k2", Value: "old" },
  ]);
  await fleet.synchronized(ResourceArn);
  const replica = { ResourceArn: arnIn(B, ResourceArn) };
  await call("TagResource", { ...replica, Tags: tags(1, "own") }, B);
  expect((await call("ListTagsForResource", replica, B)).Tags).toEqual(tags(1, "own"));
});

describe("replication", () => {
  it("follows the default regions, unless the key says otherwise", async () => {
    const edit = (verb, ...ReplicationRegions) =>
      call(`${verb}DefaultKeyReplicationRegions`, { ReplicationRegions }, B);
    const regionsOf = async (more) => {
      const key = await create(more, B);
      return [Object.keys(key.ReplicationStatus ?? {}), key.UsingDefaultReplicationRegions];
    };
    await edit("Enable", A);
    expect(await edit("Enable", C)).toEqual({ EnabledReplicationRegions: [A, C] });
    expect(await regionsOf({})).toEqual([[A, C], true]);
    expect(await regionsOf({ ReplicationRegions: [C] })).toEqual([[C], false]);
    expect(await regionsOf({ Exportable: false })).toEqual([[], undefined]);
    expect(await call("GetDefaultKeyReplicationRegions")).toEqual({
      EnabledReplicationRegions: [],
    });
    await edit("Disable", A, C);
    expect(await regionsOf({})).toEqual([[], undefined]);
  });

  it.each([
    [{ ReplicationRegions: [A] }, /region of this call/],
    [{ ReplicationRegions: ["eu-west-1"] }, /Valid regions: us-east-2, us-west-2/],
    [{ ReplicationRegions: [B], Exportable: false }, /exportable/],
  ])("refuses %j", (input, cause) => refused(create(input), "Validation", cause));

  it("keeps replicas read-only, and destroys one whose region is removed", async () => {
    const arn = await fleet.createKey(A);
    await onKey("AddKeyReplicationRegions", arn, { ReplicationRegions: [B, C] });
    await fleet.synchronized(arn);
    for (const operation of ["StopKeyUsage", "DeleteKey", "AddKeyReplicationRegions"]) {
      const attempt = onKey(operation, arnIn(B, arn), { ReplicationRegions: [C] });
      await refused(attempt, "Validation", /read-only replica/);
    }
    const removed = await onKey("RemoveKeyReplicationRegions", arn, { ReplicationRegions: [B] });
    expect(removed.ReplicationStatus[B].Status).toBe("DELETE_IN_PROGRESS");
    await isGone(arnIn(B, arn));
    expect(Object.keys((await fleet.synchronized(arn)).ReplicationStatus)).toEqual([C]);
  });
});

it("waits before it destroys a key, and restores it stopped and without replicas", async () => {
  const arn = await fleet.createKey(A, [B]);
  await fleet.synchronized(arn);
  const pending = await onKey("DeleteKey", arn);
  expect(pending).toMatchObject({ KeyState: "DELETE_PENDING", Enabled: false });
  expect((pending.DeletePendingTimestamp - pending.UsageStopTimestamp) / 86_400).toBeCloseTo(7);
  await refused(onKey("DeleteKey", arn), "Validation", /not in CREATE_COMPLETE state/);
  await isGone(arnIn(B, arn));
  expect(await onKey("RestoreKey", arn)).toMatchObject({
    KeyState: "CREATE_COMPLETE",
    Enabled: false,
  });

  await onKey("DeleteKey", arn, { DeleteKeyInDays: 3 });
  await fleet.json("clock", "advance", "2d");
  expect((await onKey("GetKey", arn)).KeyState).toBe("DELETE_PENDING");
  expect((await fleet.json("clock", "advance", "1d")).aheadMs).toBe(3 * 86_400_000);
  expect((await onKey("GetKey", arn)).KeyState).toBe("DELETE_COMPLETE");
  await refused(onKey("RestoreKey", arn), "Validation");
});
