import { readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const FOLDER = fileURLToPath(new URL("../../scenarios", import.meta.url));

/** The scenarios that come with keyfleet: the file of each name. */
export function shippedScenarios(): Map<string, string> {
  const files = readdirSync(FOLDER).filter((file) => file.endsWith(".yaml"));
  return new Map(files.sort().map((file) => [file.replace(/\.yaml$/, ""), join(FOLDER, file)]));
}
