/** Testing an application's own failover with `startFleet`. Copy it into any vitest project. */
import { PaymentCryptography } from "@aws-sdk/client-payment-cryptography";
import { type Fleet, startFleet } from "keyfleet";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";

const KEY_ID = "7f7g4spf3xcklhzu";
const CARD_KEY = {
  KeyId: KEY_ID,
  Region: "us-east-1",
  Material: "0123456789ABCDEFFEDCBA9876543210",
  KeyAttributes: {
    KeyUsage: "TR31_C0_CARD_VERIFICATION_KEY",
    KeyClass: "SYMMETRIC_KEY",
    KeyAlgorithm: "TDES_2KEY",
    KeyModesOfUse: { Generate: true, Verify: true },
  },
  ReplicationRegions: ["us-west-2"],
};

let fleet: Fleet;
beforeAll(async () => {
  fleet = await startFleet({ regions: ["us-east-1", "us-west-2"], keys: { Keys: [CARD_KEY] } });
}, 60_000);
afterEach(async () => {
  await fleet.clearFaults();
  await fleet.converged();
}, 60_000);
afterAll(() => fleet.stop());

const clientIn = (region: string) => new PaymentCryptography(fleet.clientConfig(region));
const keyIn = (region: string) => ({
  KeyIdentifier: `arn:aws:payment-cryptography:${region}:${fleet.accountId}:key/${KEY_ID}`,
});

/** The application under test: it asks its home region, then the other. */
async function findCardKey() {
  const ask = async (region: string) => (await clientIn(region).getKey(keyIn(region))).Key;
  return ask("us-east-1").catch(() => ask("us-west-2"));
}

it("falls back on the replica while its home region is down", async () => {
  await fleet.down("us-east-1");
  expect(await findCardKey()).toMatchObject({
    KeyArn: keyIn("us-west-2").KeyIdentifier,
    KeyCheckValue: "08D7B4",
  });
});

it("rides out throttling in its home region", async () => {
  await fleet.errors({ region: "us-east-1", operation: "GetKey", error: "throttling", times: 1 });
  expect((await findCardKey())?.KeyArn).toContain("us-east-1");
});

it("keeps a stop that a forced failover overtook", async () => {
  await fleet.isolate("us-east-1");
  await clientIn("us-east-1").stopKeyUsage(keyIn("us-east-1"));
  await fleet.promote({ from: "us-east-1", to: "us-west-2", force: true });
  await fleet.clearFaults();
  await fleet.converged();

  expect(await fleet.conflicts()).toMatchObject([{ keyId: KEY_ID, operation: "StopKeyUsage" }]);
  expect((await findCardKey())?.Enabled).toBe(false);
}, 60_000);
