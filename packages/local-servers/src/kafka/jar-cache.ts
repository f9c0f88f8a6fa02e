import { execFile } from "node:child_process";
import { createHash, randomUUID } from "node:crypto";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { basename, join, resolve } from "node:path";
import { promisify } from "node:util";
import { KAFKA_VERSION, PINNED_JARS } from "./pinned-jars.ts";

const DEFAULT_REPOSITORY = "https://repo.maven.apache.org/maven2";
const PARALLEL_DOWNLOADS = 6;
const DOWNLOAD_TIMEOUT_SECONDS = 600;

export interface JarSource {
  /** The SHA-256 of each jar, by its path in the repository. */
  jars: Readonly<Record<string, string>>;
  repository: string;
  directory: string;
}

export function kafkaJarSource(env = process.env): JarSource {
  const cache =
    env.KEYFLEET_CACHE_DIR || join(env.XDG_CACHE_HOME || join(homedir(), ".cache"), "keyfleet");
  return {
    jars: PINNED_JARS,
    repository: env.KEYFLEET_MAVEN_MIRROR || DEFAULT_REPOSITORY,
    directory: resolve(cache, `kafka-${KAFKA_VERSION}`),
  };
}

/**
 * Returns the jars' files, after fetching those that are missing or damaged. A jar gets its name
 * only once it is whole and checked, so any number of processes can do this at once.
 */
export async function cacheJars(
  { jars, repository, directory }: JarSource,
  onProgress?: (message: string) => void,
): Promise<string[]> {
  const wanted = Object.entries(jars).map(([path, sha256]) => ({
    url: `${repository.replace(/\/+$/, "")}/${path}`,
    file: join(directory, basename(path)),
    sha256,
  }));
  const sums = await Promise.all(wanted.map(({ file }) => sha256Of(file).catch(() => undefined)));
  const missing = wanted.filter(({ sha256 }, index) => sums[index] !== sha256);
  if (missing.length > 0) {
    onProgress?.(`Fetching Apache Kafka (${missing.length} jars) into ${directory}`);
    await mkdir(directory, { recursive: true });
    const fetchMissing = async () => {
      for (let jar = missing.pop(); jar; jar = missing.pop()) await fetchJar(jar);
    };
    await Promise.all(Array.from({ length: PARALLEL_DOWNLOADS }, fetchMissing));
  }
  return wanted.map(({ file }) => file);
}

async function fetchJar({ url, file, sha256 }: { url: string; file: string; sha256: string }) {
  const partial = `${file}.${randomUUID()}.part`;
  try {
    await download(url, partial);
    if ((await sha256Of(partial)) !== sha256) throw new Error("its SHA-256 is not the pinned one");
    await rename(partial, file);
  } catch (error) {
    // The address stays out of the message, since a mirror's may hold a password.
    throw new Error(
      `Could not fetch ${basename(file)}: ${(error as Error).message}. Set KEYFLEET_MAVEN_MIRROR ` +
        "to a Maven repository that you can reach, or KAFKA_BROKERS to a running Kafka.",
    );
  } finally {
    await rm(partial, { force: true });
  }
}

/** curl comes first because it follows the machine's proxy and trust settings; Node does not. */
async function download(url: string, file: string): Promise<void> {
  try {
    await promisify(execFile)("curl", [
      ...["--fail", "--silent", "--show-error", "--location", "--retry", "2"],
      ...["--connect-timeout", "20", "--max-time", String(DOWNLOAD_TIMEOUT_SECONDS)],
      ...["--output", file, "--url", url],
    ]);
  } catch (error) {
    const { code, stderr } = error as { code?: string | number; stderr?: string };
    if (code !== "ENOENT") throw new Error(stderr?.trim().split("\n").at(-1) ?? "curl failed");
    if (new URL(url).password) throw new Error("a mirror with a password needs curl");
    const signal = AbortSignal.timeout(DOWNLOAD_TIMEOUT_SECONDS * 1000);
    const response = await fetch(url, { signal });
    if (!response.ok) throw new Error(`the repository answered ${response.status}`);
    await writeFile(file, Buffer.from(await response.arrayBuffer()));
  }
}

async function sha256Of(file: string): Promise<string> {
  return createHash("sha256")
    .update(await readFile(file))
    .digest("hex");
}
