/** Reads the config again on SIGHUP, and when it or a file that it names changes. */
import { statSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { type Logger, messageOf } from "@keyfleet/domain";
import { ConfigFile } from "./config-file.ts";

/** Unlike fs.watch, polling sees a mounted secret whose symbolic link is swapped. */
const POLL_MS = 1000;
/** A config may be refused for a passing reason, such as an unreachable database. */
const RETRY_MS = 15_000;

interface Watcher {
  region: string;
  /** Applies the whole config, or throws and applies none of it. */
  reload(config: ConfigFile): Promise<void>;
  onResult(valid: boolean): void;
  logger: Logger;
}

/** Returns the function that ends the watch. */
export function watchConfig(first: ConfigFile, watcher: Watcher): () => void {
  const { region, reload, onResult, logger } = watcher;
  const inUse = startupParts(first, region);
  const stamps = new Map<string, string>();
  const changed = (files: Iterable<string>) =>
    [...files].filter((file) => {
      const before = stamps.get(file);
      stamps.set(file, stampOf(file));
      return before !== undefined && before !== stamps.get(file);
    }).length > 0;
  changed(first.files);
  let reloading = Promise.resolve();
  let retryAt = Infinity;
  let refusedFor: string | undefined;

  async function readAgain(): Promise<void> {
    let config: ConfigFile | undefined;
    try {
      config = await ConfigFile.read(first.path);
      await reload(config);
      logger.info("Reloaded the config");
      const parts = changedParts(inUse, startupParts(config, region)).join(", ");
      if (parts) logger.warn("Some changes need a restart", { region, parts });
      retryAt = Infinity;
      refusedFor = undefined;
    } catch (error) {
      const cause = messageOf(error);
      if (cause !== refusedFor) {
        logger.error("The config is refused; the old one stays in use", { cause });
      }
      refusedFor = cause;
      retryAt = Date.now() + RETRY_MS;
    }
    onResult(retryAt === Infinity);
    if (changed(config?.files ?? [])) schedule();
  }
  const schedule = () => {
    retryAt = Infinity;
    reloading = reloading.then(readAgain);
  };
  // After a change the same refusal is logged again; after a retry it is not.
  const onChange = () => {
    refusedFor = undefined;
    schedule();
  };

  const timer = setInterval(() => {
    if (changed(stamps.keys())) onChange();
    else if (Date.now() > retryAt) schedule();
  }, POLL_MS);
  process.on("SIGHUP", onChange);
  return () => clearInterval(timer);
}

function stampOf(file: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(file);
    return [ino, size, mtimeMs, ctimeMs].join();
  } catch {
    return "unreadable";
  }
}

/** The parts that only a restart applies, by name. Of other regions, that is their Kafka. */
function startupParts({ value }: ConfigFile, own: string): Map<string, unknown> {
  const { postgres, listen } = value.regions.find(({ name }) => name === own) ?? {};
  const parts = new Map<string, unknown>(
    Object.entries({ name: value.name, settings: value.settings, postgres, listen }),
  );
  for (const { name, kafka = value.kafka } of value.regions) {
    // A changed login applies at the next connection.
    parts.set(`kafka of ${name}`, { ...kafka, logins: undefined });
  }
  return parts;
}

/** A new part, such as an added region's Kafka, needs no restart. */
function changedParts(inUse: Map<string, unknown>, wanted: Map<string, unknown>): string[] {
  for (const [name, part] of wanted) if (!inUse.has(name)) inUse.set(name, part);
  return [...wanted.keys()].filter((name) => !isDeepStrictEqual(inUse.get(name), wanted.get(name)));
}
