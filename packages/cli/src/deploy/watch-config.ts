/** Reads the config again on SIGHUP, and when it or a file that it names changes. */
import { statSync } from "node:fs";
import { type Logger, messageOf } from "@keyfleet/domain";
import { ConfigFile } from "../config/config-file.ts";

/** Polling also sees a mounted secret whose symbolic link is swapped. */
const POLL_MS = 1000;
/** A refusal may have had a cause outside the files, such as a database that was away. */
const RETRY_MS = 15_000;

interface Watcher {
  /** Puts all of the config to use, or throws and none of it. */
  reload(config: ConfigFile): Promise<void>;
  onVerdict(valid: boolean): void;
  logger: Logger;
}

/** Gives the function that ends the watch. */
export function watchConfig(first: ConfigFile, { reload, onVerdict, logger }: Watcher): () => void {
  const fixed = partsNeedingRestart(first);
  const stamps = new Map<string, string>();
  const changed = (files: Iterable<string>) =>
    [...files].filter((file) => {
      const before = stamps.get(file);
      stamps.set(file, stampOf(file));
      return before !== undefined && before !== stamps.get(file);
    }).length > 0;
  changed(first.files);
  let turn = Promise.resolve();
  let retryAt = Infinity;

  async function readAgain(): Promise<void> {
    let config: ConfigFile | undefined;
    try {
      config = await ConfigFile.read(first.path);
      await reload(config);
      logger.info("Reloaded the config");
      if (partsNeedingRestart(config) !== fixed) {
        logger.warn("Changes to name, settings, kafka, postgres and listen need a restart");
      }
      retryAt = Infinity;
    } catch (error) {
      logger.error("The config is refused; the old one stays in use", { cause: messageOf(error) });
      retryAt = Date.now() + RETRY_MS;
    }
    onVerdict(retryAt === Infinity);
    if (changed(config?.files ?? [])) schedule();
  }
  const schedule = () => {
    retryAt = Infinity;
    turn = turn.then(readAgain);
  };

  const timer = setInterval(() => {
    if (changed(stamps.keys()) || Date.now() > retryAt) schedule();
  }, POLL_MS);
  process.on("SIGHUP", schedule);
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

function partsNeedingRestart({ value }: ConfigFile): string {
  const regions = value.regions.map(({ postgres, kafka, listen }) => [postgres, kafka, listen]);
  return JSON.stringify([value.name, value.settings, value.kafka, regions]);
}
