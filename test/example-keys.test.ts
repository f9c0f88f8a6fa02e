/** The eight keys of the page "Creating keys" in the AWS Payment Cryptography user guide. */

import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { startTestFleet, type TestFleet } from "./support/fleet.ts";
import { describeWithPython } from "./support/python.ts";
import { awsCliCaller, boto3Caller, javaScriptCaller } from "./support/story.ts";

const CIPHER = ["Encrypt", "Decrypt", "Wrap", "Unwrap"];
const CHECK = ["Generate", "Verify"];
const MODES = [...CIPHER, ...CHECK, "Sign", "DeriveKey", "NoRestrictions"];

const EXAMPLES = [
  ["TR31_B0_BASE_DERIVATION_KEY", "TDES_3KEY", ["NoRestrictions"], "ANSI_X9_24", ["us-east-2"]],
  ["TR31_C0_CARD_VERIFICATION_KEY", "TDES_2KEY", CHECK, "ANSI_X9_24"],
  ["TR31_M7_HMAC_KEY", "HMAC_SHA512", CHECK, "HMAC"],
  ["TR31_D0_SYMMETRIC_DATA_ENCRYPTION_KEY", "AES_256", CIPHER, "CMAC"],
  ["TR31_P0_PIN_ENCRYPTION_KEY", "TDES_3KEY", CIPHER, "ANSI_X9_24"],
  ["TR31_D1_ASYMMETRIC_KEY_FOR_DATA_ENCRYPTION", "RSA_2048", CIPHER, "SHA_1"],
  ["TR31_V2_VISA_PIN_VERIFICATION_KEY", "TDES_3KEY", CHECK, "ANSI_X9_24"],
  ["TR31_K3_ASYMMETRIC_KEY_FOR_KEY_AGREEMENT", "ECC_NIST_P256", ["DeriveKey"], "SHA_1"],
].map(([KeyUsage, KeyAlgorithm, modes, method, ReplicationRegions]) => ({
  KeyUsage,
  KeyAlgorithm,
  modes,
  method,
  ReplicationRegions,
}));

let fleet: TestFleet;
beforeAll(async () => {
  fleet = await startTestFleet();
});
afterAll(() => fleet.stop());

const examplesThrough = (callerFor) => () => {
  it.each(EXAMPLES)("creates $KeyUsage", async ({ modes, method, ReplicationRegions, ...kind }) => {
    const isPair = method === "SHA_1";
    const attributes = { ...kind, KeyClass: isPair ? "ASYMMETRIC_KEY_PAIR" : "SYMMETRIC_KEY" };
    const flags = (names) => Object.fromEntries(names.map((name) => [name, modes.includes(name)]));
    const { Key } = await callerFor(fleet)("us-west-2", "CreateKey", {
      Exportable: true,
      KeyAttributes: { ...attributes, KeyModesOfUse: flags(modes) },
      ReplicationRegions,
    });
    expect(Key).toMatchObject({
      KeyArn: expect.stringMatching(/^arn:aws:payment-cryptography:us-west-2:111122223333:key\//),
      KeyAttributes: { ...attributes, KeyModesOfUse: flags(MODES) },
      KeyCheckValue: expect.stringMatching(isPair ? /^[0-9A-F]{8}$/ : /^[0-9A-F]{6}$/),
      KeyCheckValueAlgorithm: method,
      KeyState: "CREATE_COMPLETE",
      KeyOrigin: "AWS_PAYMENT_CRYPTOGRAPHY",
      Enabled: true,
      Exportable: true,
    });
    expect(Object.keys(Key.ReplicationStatus ?? {})).toEqual(ReplicationRegions ?? []);
    if (ReplicationRegions) await fleet.synchronized(Key.KeyArn);
  });
};

describeWithPython("the AWS CLI", examplesThrough(awsCliCaller));
describeWithPython("boto3", examplesThrough(boto3Caller));
describe("the JavaScript SDK", examplesThrough(javaScriptCaller));
