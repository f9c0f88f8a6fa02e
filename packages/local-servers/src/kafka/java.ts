import { spawnSync } from "node:child_process";
import { join } from "node:path";

export const OLDEST_JAVA = 17;

/** The `java` of JAVA_HOME or else of PATH, if it is new enough for Kafka 4. */
export function findJava(env = process.env): string | undefined {
  const candidates = [...(env.JAVA_HOME ? [join(env.JAVA_HOME, "bin", "java")] : []), "java"];
  return candidates.find((java) => {
    const { stderr } = spawnSync(java, ["-version"], { encoding: "utf8", env, timeout: 30_000 });
    return Number(/version "(\d+)/.exec(stderr ?? "")?.[1]) >= OLDEST_JAVA;
  });
}
