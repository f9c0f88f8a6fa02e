/** A database that may be an old copy destroys nothing, and serves only what it can vouch for. */
import { expect, it } from "vitest";
import { startOwnServer } from "../support/databases.ts";
import {
  A,
  B,
  CIPHERTEXT,
  planDeployment,
  readyz,
  recovered,
  STOPPED,
  startDeployment,
  throughout,
  UNAVAILABLE,
} from "../support/faulty-deployment.ts";
import { eventually } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";

const DAY_MS = 86_400_000;

/** Keys of A with replicas in B: one to stop, one to delete and one to leave alone. */
async function threeKeys(fleet) {
  const arns = await Promise.all([1, 2, 3].map(() => fleet.createKey(A, [B])));
  await fleet.converged();
  return {
    arns,
    uses: (region: string) => Promise.all(arns.map((arn) => fleet.use(region, arn))),
    async stopAndDelete() {
      await eventually(() => fleet.onKey(A, "StopKeyUsage", arns[0]));
      await fleet.onKey(A, "DeleteKey", arns[1]);
      await fleet.converged();
    },
  };
}

async function expectDistrust(fleet, region: string, keys) {
  await throughout(async () => expect(await keys.uses(region)).toEqual(Array(3).fill(UNAVAILABLE)));
  expect(await readyz(fleet.process(region, "serve"))).toBe(503);
  const { stdout } = await fleet.cli(["status"]);
  expect(stdout).toContain("Not converged");
  // The cut link is a problem too, but another one.
  expect(stdout).toMatch(new RegExp(`${region} (may be an old copy|is catching up)`));
}

describeWithKafka("an old copy of a database", (kafka) => {
  it("destroys no key while a peer does not hear it", { timeout: 120_000 }, async () => {
    // With less, B would be due to announce all after the four days, and so tell A of the key.
    const fleet = await planDeployment(kafka, { settings: { retention: "30d" } });
    for (const region of [A, B]) await fleet.setClock(region, -4 * DAY_MS);
    await fleet.start(A, B);
    await fleet.converged();
    const arn = await fleet.createKey(A, []);
    const ciphertext = await fleet.use(A, arn);
    const unwanted = await fleet.createKey(A, []);
    for (const each of [arn, unwanted]) {
      await fleet.onKey(A, "DeleteKey", each, { DeleteKeyInDays: 3 });
    }
    const restore = await fleet.stopAndBackUp(A);
    await fleet.start(A);
    await fleet.onKey(A, "RestoreKey", arn);
    await fleet.onKey(A, "StartKeyUsage", arn);
    await fleet.onKey(A, "AddKeyReplicationRegions", arn, { ReplicationRegions: [B] });
    await fleet.converged();

    await fleet.stop(A, B);
    await restore();
    await fleet.topics.delete(A);
    for (const region of [A, B]) await fleet.setClock(region, 0);
    fleet.cut(A, B);
    await fleet.start(A, B);
    await recovered(fleet, A);
    await throughout(async () =>
      expect((await fleet.getKey(A, arn)).KeyState).not.toBe("DELETE_COMPLETE"),
    );

    fleet.heal();
    await fleet.converged();
    for (const region of [A, B]) {
      await eventually(async () => expect(await fleet.use(region, arn)).toBe(ciphertext));
    }
    // The deadline has passed, so it was the want of a witness that kept both keys.
    await eventually(async () =>
      expect((await fleet.getKey(A, unwanted)).KeyState).toBe("DELETE_COMPLETE"),
    );
  });

  it("refuses replicas until their primary's topic is back", { timeout: 120_000 }, async () => {
    const fleet = await startDeployment(kafka);
    const keys = await threeKeys(fleet);
    const own = await fleet.createKey(B, []);
    const restore = await fleet.stopAndBackUp(B);
    await fleet.start(B);
    await keys.stopAndDelete();
    const current = await keys.uses(B);
    expect(current).toEqual([
      STOPPED,
      "ResourceNotFoundException",
      expect.stringMatching(CIPHERTEXT),
    ]);

    fleet.cut(A, A, B);
    await fleet.stop(B);
    await restore();
    await fleet.start(B);
    await recovered(fleet, B);
    await expectDistrust(fleet, B, keys);
    // No other region holds this one, so none can have stopped it.
    expect(await fleet.use(B, own)).toMatch(CIPHERTEXT);

    fleet.heal();
    await fleet.converged();
    await eventually(async () => expect(await keys.uses(B)).toEqual(current));
    expect(await readyz(fleet.process(B, "serve"))).toBe(200);
  });

  it("is not taken for a new region when its topic is lost too", { timeout: 120_000 }, async () => {
    const fleet = await startDeployment(kafka);
    const keys = await threeKeys(fleet);
    const restore = await fleet.stopAndBackUp(B);
    await fleet.start(B);
    await keys.stopAndDelete();

    fleet.cut(A, A, B);
    await fleet.stop(B);
    await restore();
    await fleet.topics.delete(B);
    await fleet.start(B);
    await recovered(fleet, B);
    await expectDistrust(fleet, B, keys);
  });

  it("is told from a restart, and serves once it is resumed", { timeout: 120_000 }, async () => {
    const server = await startOwnServer();
    const fleet = await planDeployment(kafka, { urls: { [A]: server.url } });
    await fleet.start(A, B);
    await fleet.converged();
    const keys = await threeKeys(fleet);
    const old = await keys.uses(A);
    await server.makeStandby();
    await keys.stopAndDelete();
    const current = [STOPPED, STOPPED, old[2]];

    // The processes start anew, so that no answer comes from a cache.
    fleet.cut(A, A, B);
    await fleet.stop(A);
    await server.restart();
    await fleet.start(A);
    await throughout(async () => expect(await keys.uses(A)).toEqual(current));

    await server.failOverToStandby();
    await eventually(async () => expect(await readyz(fleet.process(A, "serve"))).toBe(503));
    expect(await keys.uses(A)).toEqual(Array(3).fill(UNAVAILABLE));

    await fleet.stop(A);
    await server.promoteStandby();
    await fleet.start(A);
    await expectDistrust(fleet, A, keys);

    await fleet.json("resume", A);
    await eventually(async () => expect(await fleet.use(A, keys.arns[2])).toBe(old[2]));
    expect(await readyz(fleet.process(A, "serve"))).toBe(200);

    fleet.heal();
    await fleet.converged();
    await eventually(async () => expect(await keys.uses(A)).toEqual(current));
  });
});
