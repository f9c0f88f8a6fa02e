import { describe, it } from "vitest";

/** `describe` for a suite that needs a tool. Without it: a loud skip, or under CI a failure. */
export function describeIfPresent(found: unknown, need: string, name: string, body: () => void) {
  const reason = `"${name}" needs ${need}`;
  if (found) {
    describe(name, body);
  } else if (process.env.CI === "true") {
    it(name, () => Promise.reject(new Error(reason)));
  } else {
    process.stderr.write(`\nSKIPPED: ${reason}.\n`);
    describe.skip(name, body);
  }
}
