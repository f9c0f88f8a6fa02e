/** What readiness and its neighbours advise and claim, on memory stores. */
import { describeReplication, replicateAll } from "@keyfleet/failover";
import { expect, it, onTestFinished } from "vitest";
import { A, arnIn, B, C, KEY_IDS, memoryFleet } from "./memory-fleet.ts";

const [OLD, NEW] = KEY_IDS;
const AliasName = "alias/p";
const Tags = [{ Key: "team", Value: "issuing" }];

async function start(mirror = true) {
  const fleet = await memoryFleet({ [A]: { mirror }, [B]: { mirror }, [C]: { mirror } });
  onTestFinished(fleet.stop);
  return {
    ...fleet,
    async lose(lose: string) {
      await fleet.converged();
      return fleet.operator.readiness({ lose });
    },
    claim(region: string, claimed: object) {
      const { operator } = fleet.access;
      const status = async () => ({ ...(await operator(region).status({})), ...claimed });
      fleet.access.operator = (name) => ({ ...operator(name), ...(name === region && { status }) });
    },
    denyReplicas(keyId: string) {
      const Action = "payment-cryptography:AddKeyReplicationRegions";
      const Policy = JSON.stringify({
        Statement: { Effect: "Deny", Principal: "*", Resource: "*", Action },
      });
      return fleet.call(A, "PutResourcePolicy", { ResourceArn: arnIn(A, keyId), Policy });
    },
  };
}
const commandsOf = ({ findings }) => [...new Set(findings.map(({ command }) => command))];

async function withMovedAlias() {
  const fleet = await start();
  await fleet.createKey(A, OLD, [B, C]);
  await fleet.createKey(A, NEW, [B]);
  await fleet.call(A, "CreateAlias", { AliasName, KeyArn: arnIn(A, OLD) });
  await fleet.converged();
  await fleet.call(A, "UpdateAlias", { AliasName, KeyArn: arnIn(A, NEW) });
  return fleet;
}

it.each([A, B, C])("cures a stale alias with a replica of its new key, losing %s", async (lose) => {
  const fleet = await withMovedAlias();
  expect(commandsOf(await fleet.lose(lose))).toEqual([
    `aws payment-cryptography add-key-replication-regions --region ${A} --key-identifier ${arnIn(A, NEW)} --replication-regions ${C}`,
  ]);
  await fleet.call(A, "AddKeyReplicationRegions", {
    KeyIdentifier: arnIn(A, NEW),
    ReplicationRegions: [C],
  });
  expect((await fleet.lose(lose)).ready).toBe(true);
});

it("advises no replica that the key's policy denies", async () => {
  const fleet = await withMovedAlias();
  await fleet.denyReplicas(NEW);
  await fleet.denyReplicas(await fleet.createKey(A, undefined, []));
  const result = await fleet.lose(A);
  const problem = expect.stringContaining("must change first");
  expect(result.findings).toMatchObject([
    { kind: "no-replica", problem },
    { kind: "alias-differs", problem },
  ]);
  expect(commandsOf(result)).toEqual([`keyfleet readiness --lose ${A}`]);
});

it("notes a replica's own names, equal or not, and does not advise spreading them", async () => {
  const fleet = await start();
  await fleet.createKey(A, OLD, [B], { Tags });
  await fleet.call(A, "CreateAlias", { AliasName, KeyArn: arnIn(A, OLD) });
  await fleet.converged();
  await fleet.call(B, "CreateAlias", { AliasName, KeyArn: arnIn(B, OLD) });
  await fleet.call(B, "TagResource", { ResourceArn: arnIn(B, OLD), Tags });
  const expected = ["delete-alias", "untag-resource"].map((operation) => ({
    text: expect.stringContaining("would spread them"),
    commands: [expect.stringContaining(`${operation} --region ${B}`)],
  }));
  expect(await fleet.lose(A)).toMatchObject({ ready: true, notes: expected });
  await fleet.call(A, "DeleteAlias", { AliasName });
  await fleet.call(A, "UntagResource", { ResourceArn: arnIn(A, OLD), TagKeys: ["team"] });
  expect((await fleet.lose(A)).notes.filter(({ commands }) => commands)).toMatchObject(expected);
  expect(commandsOf(await fleet.lose(B))).toEqual([`keyfleet readiness --lose ${B}`]);
  await fleet.call(B, "DeleteAlias", { AliasName });
  await fleet.call(B, "UntagResource", { ResourceArn: arnIn(B, OLD), TagKeys: ["team"] });
  expect(await fleet.lose(A)).toMatchObject({ ready: true, notes: [] });
});

it.each(["records has 0 of its 1 rows.", undefined])(
  "copies no mirrored alias that a region has lost (%s)",
  async (lacksRows) => {
    const fleet = await start();
    await fleet.createKey(A, OLD, [B]);
    await fleet.call(A, "CreateAlias", { AliasName, KeyArn: arnIn(A, OLD) });
    await fleet.converged();
    fleet.claim(B, { lacksRows });
    const { operator } = fleet.access;
    const forgetful = {
      aliasTargets: async ({ names }) => names.map(() => null),
      async keyAccess(input) {
        const { items } = await operator(B).keyAccess(input);
        return { items: items.map((view) => ({ ...view, aliases: [] })) };
      },
    };
    fleet.access.operator = (name) => ({ ...operator(name), ...(name === B && forgetful) });
    const result = await fleet.readiness(true);
    expect(result.fixed).toEqual({ aliases: 0, tags: 0, failed: {} });
    expect(commandsOf(result)).toEqual([
      lacksRows ? `keyfleet rebuild ${B}` : `keyfleet readiness --lose ${A}`,
    ]);
  },
);

it("blames the replicator's setting only if that has not turned mirroring on", async () => {
  const fleet = await start();
  const said = async () =>
    JSON.stringify([(await fleet.operator.status({})).problems, await fleet.readiness()]);
  fleet.claim(B, { mirrorPending: true });
  expect(await said()).toContain("has yet to mirror");
  expect(await said()).not.toContain("replicator needs");
  fleet.claim(B, { replicatorMirrors: false });
  expect(await said()).toContain("replicator needs");
});

it("speaks truly of a retired region", async () => {
  const fleet = await start();
  await fleet.createKey(A, OLD, [B]);
  await fleet.createKey(A, NEW, [B, C]);
  await fleet.call(C, "EnableDefaultKeyReplicationRegions", { ReplicationRegions: [A, B] });
  await fleet.converged();
  fleet.access.inService = [B, C];
  expect(JSON.stringify(await fleet.operator.readiness({ lose: B }))).toContain(`name only ${B}.`);
  await expect(fleet.readiness()).rejects.toThrow(`${A} is retired`);
  await expect(replicateAll(fleet.operator, { from: B, to: A })).rejects.toThrow(`${A} is retired`);
  expect((await fleet.operator.inventory({ unreplicated: true })).items).toMatchObject([
    { keyId: OLD },
  ]);
});

it("does not warn that the policy of a key with a mirror stays behind", async () => {
  const fleet = await start();
  await fleet.createKey(A, OLD, [], { Tags });
  const result = await replicateAll(fleet.operator, { from: A, to: B, dryRun: true });
  const said = (more: object) => describeReplication({ ...result, mirror: false, ...more }).join();
  expect(said({})).not.toContain("will not hold");
  expect(said({ added: 2 })).toContain("unless a key was mirrored before");
});
