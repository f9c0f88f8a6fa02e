import { KEY_MODES } from "@keyfleet/domain";
import { expect, it } from "vitest";
import { KEY_RULES, requireFit } from "./key-rules.ts";

function keyFitFor(use, modes, KeyClass = "SYMMETRIC_KEY") {
  const { usages, algorithms } = KEY_RULES[use];
  const KeyModesOfUse = Object.fromEntries(modes.map((mode) => [mode, true]));
  const attributes = { KeyUsage: usages[0], KeyAlgorithm: algorithms[0], KeyClass, KeyModesOfUse };
  return { arn: "the key", attributes };
}

// The control plane makes no derivation key without DeriveKey, so only here can one be tried.
it.each(Object.keys(KEY_RULES))("%s needs its own mode or NoRestrictions", (use) => {
  const { mode } = KEY_RULES[use];
  const others = KEY_MODES.filter((other) => other !== mode && other !== "NoRestrictions");
  expect(() => requireFit(keyFitFor(use, others), use)).toThrow(`lacks the mode ${mode}`);
  expect(() => requireFit(keyFitFor(use, [mode]), use)).not.toThrow();
  expect(() => requireFit(keyFitFor(use, ["NoRestrictions"]), use)).not.toThrow();
});

it("lets a public key encrypt and never decrypt", () => {
  const key = keyFitFor("encryptRsa", ["NoRestrictions"], "PUBLIC_KEY");
  expect(requireFit(key, "encryptRsa")).toBe(key);
  expect(() => requireFit(key, "decryptRsa")).toThrow("only a public key");
});
