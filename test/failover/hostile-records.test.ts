import { randomBytes } from "node:crypto";
import { SecretBytes } from "@keyfleet/domain";
import { identityOf, Keyring } from "@keyfleet/sealing";
import { expect, it, vi } from "vitest";
import { systemRandom } from "../../packages/runtime/src/process/system.ts";
import { describeWithKafka, readAllRecords } from "../support/kafka.ts";
import { query } from "../support/postgres.ts";
import { A, B, C, eventually, type Regions, startRegions } from "./regions.ts";

const append = (fleet: Regions, topic: string, texts) =>
  fleet.log.append(
    topic,
    texts.map((text) => Buffer.from(text)),
  );

async function everyRow(fleet: Regions): Promise<string> {
  const rows = [];
  for (const url of fleet.urls.values()) {
    const tables = await query(
      url,
      "select schemaname, tablename from pg_tables where schemaname like 'keyfleet%'",
    );
    for (const { schemaname, tablename } of tables) {
      rows.push(await query(url, `select * from ${schemaname}.${tablename}`));
    }
  }
  return JSON.stringify(rows);
}

describeWithKafka("records that must not take effect", (kafka) => {
  it("keeps a destroyed key's material out of every table, through replay, rebuild and late events", async () => {
    const fleet = await startRegions(kafka);
    const keyId = await fleet.createKey(A, [B, C]);
    await fleet.converged();
    const created = await fleet.partsOf(A).store.key(keyId);
    const copies = Object.values(created.key.sealed).map((copy) => copy.split(".").at(-1));
    const copiesStored = async () => {
      const rows = await everyRow(fleet);
      return copies.filter((copy) => rows.includes(copy)).length;
    };
    expect(await copiesStored()).toBe(3);

    // Cut off from the log, A still has these events in its outbox when the key is destroyed.
    fleet.faults.add({ kind: "isolate", region: A });
    await fleet.onKey(A, "StopKeyUsage", keyId);
    await fleet.onKey(A, "DeleteKey", keyId, { DeleteKeyInDays: 3 });
    fleet.advanceCalendar(4);
    const mendConfig = fleet.retirePeersOf(A);
    const isDestroyed = async () =>
      expect((await fleet.onKey(A, "GetKey", keyId)).KeyState).toBe("DELETE_COMPLETE");
    await eventually(isDestroyed);
    const outbox = JSON.stringify(await query(fleet.urls.get(A), "table keyfleet.journal"));
    expect(outbox).toContain(keyId);
    expect(copies.filter((copy) => outbox.includes(copy))).toEqual([]);
    mendConfig();
    fleet.faults.clear();

    const staysDestroyed = async () => {
      const marker = await fleet.createKey(A, [B, C]);
      await fleet.converged();
      await fleet.encrypt(B, marker);
      expect(await copiesStored()).toBe(0);
      await isDestroyed();
      await expect(fleet.encrypt(A, keyId)).rejects.toThrow(/DELETE_COMPLETE/);
      for (const region of [B, C]) {
        await expect(fleet.encrypt(region, keyId)).rejects.toMatchObject({
          name: "ResourceNotFoundException",
        });
      }
    };
    await staysDestroyed();
    await append(fleet, A, await readAllRecords(fleet.log, A));
    await append(fleet, A, [created.text]);
    await append(fleet, C, [created.text]);
    await staysDestroyed();
    await fleet.operator.rebuild({ region: B });
    await fleet.dropDatabase(A);
    await fleet.operator.rebuild({ region: A });
    await fleet.converged();
    await staysDestroyed();
  });

  it("quarantines forged, altered and undecodable records, and applies those behind them", async () => {
    const fleet = await startRegions(kafka);
    const keyId = await fleet.createKey(A, [B]);
    const decoy = await fleet.createKey(A, [B]);
    await fleet.converged();
    const { key, text } = await fleet.partsOf(A).store.key(keyId);
    const version = { ...key.version, sequence: key.version.sequence + 1 };
    const stop = (keyring, changes = {}) =>
      keyring.sign(
        { type: "KeyUsageStopped", key: { ...key, version, enabled: false, ...changes } },
        Date.now(),
      ).text;
    const rootKey = new SecretBytes(randomBytes(32));
    const members = [{ region: A, identities: [identityOf(A, rootKey)] }];
    const impostor = new Keyring({ region: A, rootKeys: [rootKey], members, random: systemRandom });
    const [ofA, ofC] = [A, C].map((region) => fleet.partsOf(region).keyring);
    const other = (await fleet.partsOf(A).store.key(decoy)).key;
    const seized = { version: { ...version, epoch: 1, primary: C }, sealed: {} };
    const cases = [
      [randomBytes(200), /^undecodable/],
      [`x\n${"[".repeat(200_000)}`, /^undecodable/],
      ['x\n{"format":2}', /newer format/],
      [text.replace('"enabled":true', '"enabled":false'), /^bad signature/],
      [stop(impostor), /^unknown signer/],
      [stop(ofC), /not the key's primary/],
      [stop(ofC, seized), /without proof/],
      [stop(ofA, { facts: { ...other.facts, keyId }, sealed: other.sealed }), /material/],
    ];
    await append(
      fleet,
      A,
      cases.map(([record]) => record),
    );
    const behind = await fleet.createKey(A, [B]);
    await fleet.converged();

    expect(await fleet.encrypt(B, behind)).toBe(await fleet.encrypt(A, behind));
    expect(await fleet.encrypt(B, keyId)).toBe(await fleet.encrypt(A, keyId));
    const reasons = (await fleet.partsOf(B).store.quarantined()).map(({ reason }) => reason);
    expect(reasons.reverse()).toEqual(cases.map(([, reason]) => expect.stringMatching(reason)));
    await eventually(async () =>
      expect((await fleet.operator.status({})).quarantined).toBe(3 * cases.length),
    );
  });

  it("shows a replica that cannot be opened as FAILED, until the cause goes", async () => {
    const fleet = await startRegions(kafka);
    const rootKey = new SecretBytes(randomBytes(32));
    const withNewIdentity = (region: string) => {
      const contents = fleet.contentsOf(region);
      contents.members
        .find((member) => member.region === B)
        .identities.push(identityOf(B, rootKey));
      return contents;
    };
    const warn = vi.spyOn(fleet.partsOf(B).logger, "warn");
    fleet.partsOf(A).keyring.reload(withNewIdentity(A));
    const keyId = await fleet.createKey(A, [B]);
    const replica = async () => (await fleet.onKey(A, "GetKey", keyId)).ReplicationStatus[B];
    const StatusMessage = expect.stringContaining("whose root key this region lacks");
    await eventually(async () =>
      expect(await replica()).toEqual({ Status: "FAILED", StatusMessage }),
    );
    expect((await fleet.operator.status({})).converged).toBe(false);
    const logged = warn.mock.calls.filter(([message]) => message === "A replica cannot be opened");
    expect(logged.map(([, fields]) => fields)).toEqual([
      { region: B, keyId, reason: StatusMessage },
    ]);

    const contents = withNewIdentity(B);
    fleet.partsOf(B).keyring.reload({ ...contents, rootKeys: [...contents.rootKeys, rootKey] });
    await eventually(async () => expect(await replica()).toEqual({ Status: "SYNCHRONIZED" }));
    expect(await fleet.encrypt(B, keyId)).toBe(await fleet.encrypt(A, keyId));
  });
});
