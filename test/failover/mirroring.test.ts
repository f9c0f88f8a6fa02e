import { describe, expect, it } from "vitest";
import { describeWithKafka } from "../support/kafka.ts";
import { A, arnIn, B, C, eventually, type Regions, startRegions } from "./regions.ts";

const D = "eu-west-1";
const PIN = "alias/pin";
const TEAM = [{ Key: "team", Value: "issuing" }];
const ENCRYPT = {
  PlainText: "00".repeat(16),
  EncryptionAttributes: { Symmetric: { Mode: "ECB" } },
};

const denial = (Resource: string) =>
  JSON.stringify({
    Statement: {
      Effect: "Deny",
      Principal: "*",
      Action: "payment-cryptography:EncryptData",
      Resource,
    },
  });

function namesOf(fleet: Regions) {
  const alias = (region: string, operation: string, keyId?: string, AliasName = PIN) =>
    fleet.call(region, `${operation}Alias`, { AliasName, KeyArn: keyId && arnIn(region, keyId) });
  const onResource = (region: string, operation: string, keyId: string, more = {}) =>
    fleet.call(region, operation, { ResourceArn: arnIn(region, keyId), ...more });
  /** What each way of reading an alias says, which must be the same. */
  async function targetIn(region: string) {
    const notFound = (error) => void expect(error.name).toBe("ResourceNotFoundException");
    const shown = (await alias(region, "Get").catch(notFound))?.Alias.KeyArn;
    const used = await fleet
      .call(region, "EncryptData", { KeyIdentifier: PIN, ...ENCRYPT })
      .catch(notFound);
    const listed = (await fleet.call(region, "ListAliases")).Aliases;
    expect(listed.find(({ AliasName }) => AliasName === PIN)?.KeyArn).toBe(shown);
    expect(used?.KeyArn).toBe(shown);
    if (shown) {
      const ofKey = await fleet.call(region, "ListAliases", { KeyArn: shown });
      expect(ofKey.Aliases).toContainEqual({ AliasName: PIN, KeyArn: shown });
    }
    return shown?.split("/")[1];
  }
  return {
    alias,
    onResource,
    tagsIn: async (region, keyId) => (await onResource(region, "ListTagsForResource", keyId)).Tags,
    async expectTargets(expected: Record<string, string | undefined>) {
      await fleet.converged();
      await eventually(async () => {
        for (const [region, keyId] of Object.entries(expected)) {
          expect([region, await targetIn(region)]).toEqual([region, keyId]);
        }
      }, 5_000);
    },
  };
}

describeWithKafka("mirroring", (kafka) => {
  async function start(settings = { mirror: true }) {
    const fleet = await startRegions(kafka, settings);
    return { ...fleet, ...namesOf(fleet) };
  }
  const expectDenied = (fleet, region: string, keyId: string) =>
    expect(fleet.encrypt(region, keyId)).rejects.toThrow("with an explicit deny");

  it("drops an alias with its replica, also after a move to another primary's key", async () => {
    const fleet = await start();
    const [old, next] = [await fleet.createKey(A, [B, C]), await fleet.createKey(B, [A, C])];
    await fleet.converged();
    await fleet.alias(A, "Create", old);
    await fleet.alias(A, "Update", next);
    await fleet.expectTargets({ [A]: next, [B]: next, [C]: next });
    await fleet.onKey(B, "RemoveKeyReplicationRegions", next, { ReplicationRegions: [C] });
    await fleet.expectTargets({ [A]: next, [B]: next, [C]: undefined });
  });

  it("uncovers a mirrored alias when the region that leads it deletes its own", async () => {
    const fleet = await start();
    const [old, next] = [await fleet.createKey(A, [B, C]), await fleet.createKey(B, [A, C])];
    await fleet.alias(A, "Create", old);
    await fleet.converged();
    await fleet.alias(B, "Create", old);
    await fleet.alias(A, "Update", next);
    await fleet.expectTargets({ [A]: next, [B]: old, [C]: next });
    await fleet.alias(B, "Delete");
    await fleet.expectTargets({ [A]: next, [B]: next, [C]: next });
  });

  it("forgets its old Deny in a former primary that has lost the key", async () => {
    const fleet = await start();
    const key = await fleet.createKey(A, [B]);
    await fleet.onResource(A, "PutResourcePolicy", key, { Policy: denial(arnIn(A, key)) });
    await fleet.converged();
    await fleet.operator.promote({ from: A, to: B });
    await fleet.onKey(B, "RemoveKeyReplicationRegions", key, { ReplicationRegions: [A] });
    await fleet.converged();
    await eventually(async () => {
      const error = await fleet.encrypt(A, key).catch((thrown) => thrown);
      expect(error.name).toBe("ResourceNotFoundException");
    }, 5_000);
  });

  it("carries names to each region, also a later one, and through rebuilds", async () => {
    const fleet = await start();
    const key = await fleet.createKey(A, [B], { Tags: TEAM });
    await fleet.alias(A, "Create", key);
    await fleet.expectTargets({ [A]: key, [B]: key, [C]: undefined });
    await fleet.onResource(A, "PutResourcePolicy", key, { Policy: denial(arnIn(A, key)) });
    await fleet.join(D);
    await fleet.onKey(A, "AddKeyReplicationRegions", key, { ReplicationRegions: [D] });
    await fleet.converged();
    for (const region of [A, B, D]) {
      await fleet.operator.rebuild({ region });
      expect(await fleet.tagsIn(region, key)).toEqual(TEAM);
      await expectDenied(fleet, region, key);
    }
    await fleet.onResource(A, "DeleteResourcePolicy", key);
    await fleet.expectTargets({ [A]: key, [B]: key, [C]: undefined, [D]: key });
    const { rows } = await fleet.operator.keyTable({ search: "team=issuing" });
    expect(rows).toMatchObject([{ keyId: key, aliases: [PIN] }]);
  });

  it("keeps an alias on its old key until the new one is there, and never goes back", async () => {
    const fleet = await start();
    const [old, next] = [await fleet.createKey(A, [B, C]), await fleet.createKey(A, [C])];
    await fleet.alias(A, "Create", old);
    await fleet.alias(A, "Update", next);
    await fleet.expectTargets({ [A]: next, [B]: old, [C]: next });
    await fleet.onKey(A, "AddKeyReplicationRegions", next, { ReplicationRegions: [B] });
    await fleet.onKey(A, "RemoveKeyReplicationRegions", next, { ReplicationRegions: [C] });
    await fleet.expectTargets({ [B]: next, [C]: undefined });
    await fleet.operator.rebuild({ region: C });
    await fleet.expectTargets({ [C]: undefined });

    fleet.faults.add({ kind: "cut", from: C, to: B });
    const foreign = await fleet.createKey(C, [A, B]);
    await eventually(() => fleet.alias(A, "Update", foreign));
    const marker = await fleet.createKey(A, [B]);
    await eventually(() => fleet.encrypt(B, marker));
    expect((await fleet.alias(B, "Get")).Alias.KeyArn).toBe(arnIn(B, next));
    fleet.faults.clear();
    await fleet.expectTargets({ [A]: foreign, [B]: foreign, [C]: foreign });
    await fleet.alias(A, "Delete");
    await fleet.expectTargets({ [A]: undefined, [B]: undefined, [C]: undefined });
  });

  it("lets a region's own alias and tag win there, and no other change", async () => {
    const fleet = await start();
    const [key, own] = [
      await fleet.createKey(A, [B, C], { Tags: TEAM }),
      await fleet.createKey(B, [A, C]),
    ];
    await fleet.alias(A, "Create", key);
    await fleet.expectTargets({ [B]: key });
    await expect(fleet.alias(A, "Create", key)).rejects.toThrow("already exists");
    await expect(fleet.alias(B, "Delete")).rejects.toThrow(`Delete it in ${A}`);
    const untag = (region) => fleet.onResource(region, "UntagResource", key, { TagKeys: ["team"] });
    await expect(untag(B)).rejects.toThrow(`Remove it in ${A}`);

    await fleet.alias(B, "Create", own);
    const west = [{ Key: "team", Value: "west" }];
    await fleet.onResource(B, "TagResource", key, { Tags: west });
    await fleet.expectTargets({ [A]: key, [B]: own, [C]: key });
    expect([await fleet.tagsIn(B, key), await fleet.tagsIn(C, key)]).toEqual([west, TEAM]);
    await fleet.alias(B, "Delete");
    await untag(B);
    await fleet.expectTargets({ [A]: key, [B]: key, [C]: key });
    expect(await fleet.tagsIn(B, key)).toEqual(TEAM);
  });

  describe.each([false, true])("after a promotion (forced: %s)", (force) => {
    it("follows the new primary, in the old one too", async () => {
      const fleet = await start();
      const key = await fleet.createKey(A, [B, C], { Tags: TEAM });
      await fleet.alias(A, "Create", key);
      await fleet.converged();
      const site = { Key: "site", Value: "b" };
      await fleet.onResource(B, "TagResource", key, { Tags: [site] });
      await fleet.operator.promote({ from: A, to: B, force });
      await fleet.converged();
      expect(await fleet.tagsIn(C, key)).toEqual([site, ...TEAM]);

      const next = await fleet.createKey(B, [A, C]);
      await fleet.alias(B, "Update", next);
      await fleet.onResource(B, "UntagResource", key, { TagKeys: ["team"] });
      await fleet.onResource(B, "PutResourcePolicy", key, { Policy: denial(arnIn(A, key)) });
      await fleet.expectTargets({ [A]: next, [B]: next, [C]: next });
      expect(await fleet.tagsIn(A, key)).toEqual([site]);
      const found = (search: string) => fleet.partsOf(C).store.keys({ search, limit: 9 });
      expect([await found("site=b"), await found("team=")]).toMatchObject([[{}], []]);
      await expectDenied(fleet, A, key);
      await expect(fleet.onResource(A, "DeleteResourcePolicy", key)).rejects.toThrow(
        `Remove it in ${B}`,
      );
    });
  });

  it("keeps the changes of both sides of a forced promotion", async () => {
    const fleet = await start();
    const key = await fleet.createKey(A, [B, C]);
    await fleet.converged();
    fleet.faults.add({ kind: "isolate", region: A });
    await fleet.operator.promote({ from: A, to: B, force: true });
    await fleet.onResource(A, "TagResource", key, { Tags: TEAM });
    await fleet.onResource(A, "PutResourcePolicy", key, { Policy: denial("*") });
    const site = { Key: "site", Value: "b" };
    await fleet.onResource(B, "TagResource", key, { Tags: [site] });
    fleet.faults.clear();
    await eventually(async () => {
      for (const region of [A, B, C]) {
        expect(await fleet.tagsIn(region, key)).toEqual([site, ...TEAM]);
        await expectDenied(fleet, region, key);
      }
    });
    await fleet.converged();
    expect(await fleet.operator.conflicts({})).toEqual([]);
  });

  it("covers existing keys when it is turned on, and leaves each region's alias alone", async () => {
    const fleet = await start({ mirror: false });
    const [key, own] = [
      await fleet.createKey(A, [B, C], { Tags: TEAM }),
      await fleet.createKey(B, [A]),
    ];
    const denied = await fleet.createKey(A, [B]);
    await fleet.alias(A, "Create", key);
    await fleet.alias(B, "Create", own);
    await fleet.onResource(A, "PutResourcePolicy", denied, { Policy: denial("*") });
    await fleet.expectTargets({ [A]: key, [B]: own, [C]: undefined });
    expect(await fleet.tagsIn(C, key)).toEqual([]);

    for (const region of [A, B, C]) await fleet.stop(region);
    fleet.partsOf(A).settings.mirror = true;
    for (const region of [A, B, C]) await fleet.start(region);
    await fleet.expectTargets({ [A]: key, [B]: own, [C]: key });
    expect(await fleet.tagsIn(C, key)).toEqual(TEAM);
    await expectDenied(fleet, B, denied);
  });

  it("unassigns a destroyed key's alias at its primary, and not one that has moved on", async () => {
    const fleet = await start();
    const [old, next] = [await fleet.createKey(A, [B]), await fleet.createKey(A, [B])];
    await fleet.alias(A, "Create", old);
    await fleet.alias(A, "Create", old, "alias/old");
    await fleet.alias(A, "Update", next);
    await fleet.onKey(A, "DeleteKey", old, { DeleteKeyInDays: 3 });
    fleet.advanceCalendar(4);
    await eventually(async () => {
      expect((await fleet.onKey(A, "GetKey", old)).KeyState).toBe("DELETE_COMPLETE");
    });
    await fleet.expectTargets({ [A]: next, [B]: next });
    const names = async (region) => (await fleet.call(region, "ListAliases")).Aliases;
    expect(await names(A)).toEqual([
      { AliasName: "alias/old" },
      { AliasName: PIN, KeyArn: arnIn(A, next) },
    ]);
    expect(await names(B)).toEqual([{ AliasName: PIN, KeyArn: arnIn(B, next) }]);
  });

  it("refuses a key's 101st alias, takes one after a deletion, and pages through them", async () => {
    const fleet = await start();
    const key = await fleet.createKey(A, [B]);
    const names = Array.from({ length: 101 }, (_, index) => `alias/n${1000 + index}`);
    await Promise.all(names.slice(0, 100).map((name) => fleet.alias(A, "Create", key, name)));
    await expect(fleet.alias(A, "Create", key, names[100])).rejects.toThrow("at most 100 aliases");
    await fleet.alias(A, "Delete", undefined, names[7]);
    await fleet.alias(A, "Create", key, names[100]);
    await fleet.converged();
    for (const name of [A, B]) {
      const { region } = fleet.partsOf(name);
      const quotas = region.quotasOf();
      region.quotasOf = () => ({ ...quotas, aliases: 100 });
      await expect(fleet.alias(name, "Create")).rejects.toThrow("has its 100 aliases");
    }
    const listed = [];
    for (let NextToken: string; ; ) {
      const page = await fleet.call(B, "ListAliases", { MaxResults: 7, NextToken });
      listed.push(...page.Aliases.map(({ AliasName }) => AliasName));
      NextToken = page.NextToken;
      if (!NextToken) break;
    }
    expect(listed).toEqual(names.toSpliced(7, 1));
  });
});
