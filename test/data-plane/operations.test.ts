/** Every data-plane operation over HTTP: known answers, unfit keys, and hostile input. */
import { dataPlaneRequests } from "@keyfleet/aws-protocol";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import type { TestFleet } from "../support/fleet.ts";
import { KNOWN_CALLS } from "./known-calls.ts";
import { aliasesIn, key, keysByAlias, REGION, startFleetWithKeys, withKey } from "./test-keys.ts";
import { variedInputs } from "./varied-input.ts";

const OPERATIONS = Object.keys(dataPlaneRequests).filter((name) => name !== "TranslateKeyMaterial");

/** Keys that only derive are left out: the control plane makes none without the mode to do so. */
const OPPOSITE_MODE = { E: "D", D: "E", G: "V", V: "G" };
const AES_IS_UNFIT = /^(C0|E\d|K0|V\d)$/;

/** Each key of each known call, and keys that differ from it in one respect. */
const KEY_SLOTS = KNOWN_CALLS.flatMap((known) =>
  aliasesIn(known.input).map((alias) => {
    const { usage, algorithm, mode } = keysByAlias.get(alias);
    const opposite = OPPOSITE_MODE[mode];
    const unfit = {
      KeyUsages: key("E5", "N", undefined, /^(TDES|AES)/.test(algorithm) ? algorithm : "AES_128"),
      KeyModesOfUse: opposite && key(usage, opposite, undefined, algorithm),
      KeyAlgorithm: AES_IS_UNFIT.test(usage) && key(usage, mode, undefined, "AES_128"),
    };
    return { ...known, alias, usage, unfit };
  }),
);
key("P0", "B", undefined, "AES_256");
key("B0", "N", undefined, "TDES_3KEY");
key("D0", "N", undefined, "TDES_3KEY");

let fleet: TestFleet;
beforeAll(async () => {
  fleet = await startFleetWithKeys();
});
afterAll(() => fleet?.stop());

const call = (operation, input) => fleet.call(REGION, operation, input);
const refusal = (operation, input) =>
  call(operation, input).then(
    () => ({ name: "no refusal" }),
    (error) => error,
  );

it("has a known call for every operation", () => {
  expect(new Set(KNOWN_CALLS.map(({ operation }) => operation))).toEqual(new Set(OPERATIONS));
});

it.each(KNOWN_CALLS)("$name gives the known answer", async ({ operation, input, expected }) => {
  const output = await call(operation, input);
  expect(output).toMatchObject(expected);

  const keys = await Promise.all(
    aliasesIn(input).map((KeyIdentifier) => call("GetKey", { KeyIdentifier })),
  );
  const named = Object.entries({ ...output, ...output.VisaAmexDerivationOutputs });
  const values = (suffix) =>
    named.filter(([name]) => name.endsWith(suffix)).map(([, value]) => value);
  // Translation and re-encryption name only their outgoing key, which comes last.
  const used = /^(Translate|ReEncrypt)/.test(operation) ? keys.slice(-1) : keys;
  expect(values("Arn").sort()).toEqual(used.map(({ Key }) => Key.KeyArn).sort());
  expect(values("CheckValue").sort()).toEqual(used.map(({ Key }) => Key.KeyCheckValue).sort());
});

describe("a wrong value fails verification, with its reason", () => {
  const REASONS = {
    Mac: "INVALID_MAC",
    ValidationData: "INVALID_VALIDATION_DATA",
    AuthRequestCryptogram: "INVALID_AUTH_REQUEST_CRYPTOGRAM",
    VerificationValue: "INVALID_PIN",
    PinOffset: "INVALID_PIN",
  };
  const VALUE = new RegExp(`"(${Object.keys(REASONS).join("|")})":"(\\w+)"`);
  const verifications = KNOWN_CALLS.filter(
    ({ operation, input }) => operation.startsWith("Verify") && VALUE.test(JSON.stringify(input)),
  );

  it.each(verifications)("$name", async ({ operation, input }) => {
    const [member, name, value] = JSON.stringify(input).match(VALUE);
    for (const at of [0, value.length - 1]) {
      const wrong = [...value].with(at, value[at] === "0" ? "1" : "0").join("");
      const spoiled = JSON.parse(JSON.stringify(input).replace(member, `"${name}":"${wrong}"`));
      const error = await refusal(operation, spoiled);
      expect(error.name).toBe("VerificationFailedException");
      expect(error.members.Reason).toBe(REASONS[name]);
      expect(JSON.stringify(error.members)).not.toContain(value);
    }
  });
});

it.each(KEY_SLOTS)("$name refuses an unfit or stopped key for its $usage", async (slot) => {
  const { operation, input, alias, unfit } = slot;
  for (const [fault, replacement] of Object.entries(unfit).filter(([, exists]) => exists)) {
    expect(await refusal(operation, withKey(input, alias, replacement))).toMatchObject({
      name: "ValidationException",
      message: expect.stringContaining(`${fault} not allowed for this operation`),
    });
  }
  await call("StopKeyUsage", { KeyIdentifier: alias });
  const whileStopped = await refusal(operation, input);
  await call("StartKeyUsage", { KeyIdentifier: alias });
  expect(whileStopped).toMatchObject({
    name: "ValidationException",
    message: expect.stringMatching(/stopped|disabled/),
  });
  await call(operation, input);
});

it.each(OPERATIONS)("%s answers no input with a 5xx, and echoes no card number", async (name) => {
  const good = KNOWN_CALLS.filter(({ operation }) => operation === name).map(({ input }) => input);
  const outcomes = [];
  const property = fc.asyncProperty(
    variedInputs(name, good, [...keysByAlias.keys()]),
    async (input) => {
      const { name: outcome, status = 200, members = {} } = await refusal(name, input);
      outcomes.push(outcome);
      expect(["no refusal", "ValidationException", "VerificationFailedException"]).toContain(
        outcome,
      );
      expect(status).toBeLessThan(500);
      const text = JSON.stringify(members).replace(/arn:[\w:/-]+/g, "");
      expect(text).not.toMatch(/[0-9A-Fa-f]{12}/);
    },
  );
  await fc.assert(property, { seed: 5, numRuns: Number(process.env.FUZZ_RUNS ?? 300) });
  // Without this, inputs that all fell at the first check would prove nothing.
  const reachedTheEnd = outcomes.filter((outcome) => outcome !== "ValidationException");
  expect(reachedTheEnd.length / outcomes.length).toBeGreaterThan(0.05);
});
