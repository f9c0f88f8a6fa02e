/** No single clock destroys a key, or makes regions disagree on one. */
import { expect, it } from "vitest";
import { freePort } from "../support/deployment.ts";
import {
  A,
  B,
  CIPHERTEXT,
  planDeployment,
  readyz,
  STOPPED,
  startDeployment,
  throughout,
} from "../support/faulty-deployment.ts";
import { eventually } from "../support/fleet.ts";
import { stopOnForgottenVersion } from "../support/forgotten-version.ts";
import { describeWithKafka } from "../support/kafka.ts";

const MINUTE_MS = 60_000;
const MONTH_MS = 31 * 1440 * MINUTE_MS;

const clockErrors = ({ lines }) =>
  lines.filter((line) => line.level === "error" && JSON.stringify(line).includes("clock"));

async function expectNoVersionAhead(fleet) {
  const keys = (await fleet.topics.events(A)).flatMap(({ key }) => key ?? []);
  const newest = Math.max(...keys.map(({ version }) => version.sequence));
  expect(Math.abs(newest - Date.now())).toBeLessThan(10 * MINUTE_MS);
}

describeWithKafka("a wrong clock", (kafka) => {
  it("in a replicator destroys nothing and takes no lease", { timeout: 120_000 }, async () => {
    const fleet = await startDeployment(kafka);
    const arn = await fleet.createKey(A, [B]);
    const ciphertext = await fleet.use(A, arn);
    await fleet.onKey(A, "DeleteKey", arn, { DeleteKeyInDays: 30 });
    await fleet.converged();

    const sound = fleet.process(A, "replicate");
    const wrong = await fleet.launch(A, "replicate", { clockShiftMs: MONTH_MS });
    const expectPending = async () =>
      expect((await fleet.getKey(A, arn)).KeyState).toBe("DELETE_PENDING");
    await throughout(expectPending);

    // The lease is free now, so whoever published anything would have taken it.
    await sound.stop();
    const end = await fleet.topics.end(A);
    await throughout(expectPending);
    expect(await fleet.topics.end(A)).toBe(end);
    expect(await readyz(wrong)).toBe(503);
    expect(clockErrors(wrong)).toHaveLength(1);

    await fleet.launch(A, "replicate");
    await fleet.onKey(A, "RestoreKey", arn);
    await fleet.onKey(A, "StartKeyUsage", arn);
    await fleet.converged();
    expect(await fleet.use(A, arn)).toBe(ciphertext);
    await expectNoVersionAhead(fleet);
  });

  it("in a key service takes no writes", { timeout: 120_000 }, async () => {
    const fleet = await startDeployment(kafka);
    const arn = await fleet.createKey(A, [B]);
    const listen = `127.0.0.1:${await freePort()}`;
    // Behind, so that its three days of waiting would be over at once.
    const wrong = await fleet.launch(A, "serve", { clockShiftMs: -MONTH_MS, listen });

    // Only a client with the same wrong clock gets past the check of its signature.
    const now = () => Date.now() - MONTH_MS;
    const call = fleet.caller(A, { endpoint: wrong.endpoint, now });
    const deletion = call("DeleteKey", { KeyIdentifier: arn, DeleteKeyInDays: 3 });
    await expect(deletion).rejects.toMatchObject({ name: "ServiceUnavailableException" });
    await throughout(async () => expect(await readyz(wrong)).toBe(503));
    expect(clockErrors(wrong)).toHaveLength(1);
    expect(await fleet.use(A, arn)).toMatch(CIPHERTEXT);
  });

  it("and an old database cannot hide a stop from a replica", { timeout: 120_000 }, async () => {
    const fleet = await planDeployment(kafka);
    const arn = await stopOnForgottenVersion(fleet);
    fleet.heal();
    await fleet.converged();
    const uses = () => Promise.all([A, B].map((region) => fleet.use(region, arn)));
    await eventually(async () => expect(await uses()).toEqual([STOPPED, STOPPED]));
    await throughout(async () => expect(await uses()).toEqual([STOPPED, STOPPED]));
  });
});
