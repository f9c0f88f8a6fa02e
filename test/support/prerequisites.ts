import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { describe, it } from "vitest";

/** On the PATH, or where Debian keeps its daemons. */
export const findProgram = (name: string) =>
  [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"]
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));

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
