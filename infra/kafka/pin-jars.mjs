// Resolves pom.xml with Maven and pins each jar by its SHA-256, so that users need only Java.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";

const scratch = mkdtempSync(join(tmpdir(), "keyfleet-jars-"));
const classpathFile = join(scratch, "classpath");
execFileSync(
  "mvn",
  [
    "--quiet",
    "--batch-mode",
    "--strict-checksums",
    "dependency:build-classpath",
    "-DincludeScope=runtime",
    `-Dmdep.outputFile=${classpathFile}`,
  ],
  { cwd: import.meta.dirname, stdio: "inherit" },
);
const files = readFileSync(classpathFile, "utf8").trim().split(delimiter);
rmSync(scratch, { recursive: true });

const [, repository, version] = files
  .map((file) => /^(.*\/)org\/apache\/kafka\/kafka_2\.13\/([^/]+)\//.exec(file))
  .find(Boolean);
const entries = files.sort().map((file) => {
  const sha256 = createHash("sha256").update(readFileSync(file)).digest("hex");
  return `  "${file.slice(repository.length)}":\n    "${sha256}",\n`;
});
writeFileSync(
  join(import.meta.dirname, "../../packages/local-servers/src/kafka/pinned-jars.ts"),
  `// Written by infra/kafka/pin-jars.mjs.
export const KAFKA_VERSION = "${version}";

/** The SHA-256 of each jar, by its path in a Maven repository. */
export const PINNED_JARS: Readonly<Record<string, string>> = {
${entries.join("")}};
`,
);
