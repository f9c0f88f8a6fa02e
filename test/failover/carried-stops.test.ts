import { offerHandover, Refusal } from "@keyfleet/domain";
import { fleetOperator } from "@keyfleet/failover";
import { regionOperator } from "@keyfleet/key-service";
import { NO_SUCH_METHOD } from "@keyfleet/operator-api";
import { expect, it } from "vitest";
import { describeWithKafka } from "../support/kafka.ts";
import { A, arnIn, B, C, type Regions, startRegions } from "./regions.ts";

const ALL = [A, B, C];
const REFUSED = /its usage is stopped|it is DELETE_PENDING|^ResourceNotFoundException/;
const LIMIT = { timeout: 180_000 };
const away = () => Promise.reject(new Refusal("unavailable", "It is away."));

function toolsOf(fleet: Regions) {
  const operatorOf = (name: string) => regionOperator(fleet.partsOf(name).region);
  return {
    operatorOf,
    /** With some of the regions' methods replaced. */
    stopWith: (key: string, replaced: Record<string, object>, more = {}) =>
      fleetOperator({
        regions: () => ALL,
        operator: (name) => ({ ...operatorOf(name), ...replaced[name] }),
        ...more,
      }).stopKey({ key }),
    async expectRefused(keyId: string, regions = ALL) {
      for (const region of regions) {
        const refusal = ({ name, message }) => `${name}: ${message}`;
        expect(await fleet.encrypt(region, keyId).catch(refusal)).toMatch(REFUSED);
      }
    },
  };
}

async function offer(fleet: Regions, keyId: string, to: string) {
  const { store, keyring, clock } = fleet.partsOf(A);
  await store.transact(async (transaction) => {
    const context = transaction.commandContext(clock);
    const change = offerHandover(await transaction.key(keyId), to, context);
    await transaction.changeKey(change, keyring, context.now);
  });
}

describeWithKafka("a carried stop", (kafka) => {
  it("holds everywhere without the log, whatever state the key is in", LIMIT, async () => {
    const fleet = await startRegions(kafka, { cacheBoundMs: 100, mirror: true });
    const { expectRefused } = toolsOf(fleet);
    const keys = await Promise.all(Array.from({ length: 5 }, () => fleet.createKey(A, [B, C])));
    const [, removed, deleted, handed, forked] = keys;
    await fleet.converged();
    for (const key of keys) for (const region of ALL) await fleet.encrypt(region, key);
    fleet.faults.add({ kind: "log-outage" });
    await fleet.onKey(A, "RemoveKeyReplicationRegions", removed, { ReplicationRegions: [C] });
    await fleet.onKey(A, "DeleteKey", deleted);
    await offer(fleet, handed, B);
    await fleet.operator.promote({ from: A, to: B, key: forked, force: true });
    keys.push(await fleet.createKey(A, [B]));

    for (const key of keys) {
      const result = await fleet.operator.stopKey({ key: arnIn(C, key) });
      expect(result).toMatchObject({
        stopped: ALL,
        unreached: [],
        signedBy: key === forked ? B : A,
      });
      await expectRefused(key);
    }
    fleet.faults.clear();
    await fleet.converged();
    expect(await fleet.operator.status({})).toMatchObject({ quarantined: 0, conflicts: 0 });
    await fleet.operator.rebuild({ region: C });
    for (const key of keys) await expectRefused(key);
  });

  it("claims only what regions confirm, and takes no event but a true stop", LIMIT, async () => {
    const fleet = await startRegions(kafka, { cacheBoundMs: 100 });
    const { operatorOf, stopWith, expectRefused } = toolsOf(fleet);
    const keyId = await fleet.createKey(A, [B, C]);
    await fleet.converged();
    fleet.faults.add({ kind: "log-outage" });
    const lostPrimary = { [A]: { keys: away, signStop: away, applyStop: away } };
    const unsigned = { stopped: [], unreached: ALL, promotion: { from: A, to: B } };
    expect(await stopWith(keyId, lostPrimary)).toMatchObject(unsigned);

    const applyInB = (signedEvent: string) => operatorOf(B).applyStop({ keyId, signedEvent });
    const { text: created } = await fleet.partsOf(A).store.key(keyId);
    await expect(applyInB(created)).rejects.toThrow("not a stop");
    await expect(applyInB("junk")).rejects.toThrow("undecodable");
    const altered = created.replace('"enabled":true', '"enabled":false');
    await expect(applyInB(altered)).rejects.toThrow("bad signature");
    const { type, key } = JSON.parse(altered.split("\n")[1]);
    const byReplica = fleet.partsOf(C).keyring.sign({ type, key }, Date.now()).text;
    await expect(applyInB(byReplica)).rejects.toThrow("not the key's primary");
    await fleet.encrypt(B, keyId);

    const applyStop = () => Promise.reject(new Refusal("not-found", NO_SUCH_METHOD));
    const partly = await stopWith(keyId, { [C]: { applyStop } });
    expect(partly).toMatchObject({ stopped: [A, B], unreached: [C] });
    expect(partly.reasons[C]).toContain("Upgrade it");
    // B passes the stop on, though the primary has gone since.
    expect(await stopWith(keyId, lostPrimary)).toMatchObject({ stopped: [B, C], unreached: [A] });
    await expectRefused(keyId);
    const eachEndpoint = (name: string) => (name === B ? [{ confirmStop: away }] : []);
    expect(await stopWith(keyId, {}, { eachEndpoint })).toMatchObject({ unreached: [B] });

    const { signedEvent } = await operatorOf(A).signStop({ keyId });
    await fleet.onKey(A, "StartKeyUsage", keyId);
    fleet.faults.clear();
    await fleet.converged();
    await applyInB(signedEvent);
    await fleet.encrypt(B, keyId);
    await expect(operatorOf(B).confirmStop({ keyId })).rejects.toThrow("still serves the key");

    await fleet.dropDatabase(B);
    expect(await fleet.operator.stopKey({ key: keyId })).toMatchObject({ unreached: [B] });
  });
});
