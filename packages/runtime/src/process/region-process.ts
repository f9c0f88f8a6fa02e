/** What `serve` and `replicate` share: one region's database, log and keys, kept up with the config. */
import { once } from "node:events";
import { setFlagsFromString } from "node:v8";
import { ConfigFile } from "../config/config-file.ts";
import { watchConfig } from "../config/watch-config.ts";
import { Metrics } from "../health/metrics.ts";
import { createMonitoringServer } from "../health/routes.ts";
import { FloodGuard } from "../logging/flood-guard.ts";
import { Cleanup } from "./cleanup.ts";
import { listenOn } from "./listen.ts";
import { openContext, type RegionContext } from "./region-context.ts";
import { stopSignal } from "./stop-signal.ts";
import { jsonLogger, systemClock } from "./system.ts";

/** A database or broker that does not answer must not keep a process from ending. */
const STOP_LIMIT_MS = 25_000;

export interface ProcessFlags {
  config: string;
  region: string;
  monitor?: string;
}

export interface Role {
  /** Reads all that the role needs from a new config. The function that it gives puts it to use. */
  prepare?(config: ConfigFile): Promise<() => void>;
  requireReady(): Promise<unknown> | undefined;
  /** Whether it serves cryptography. */
  cryptography?: boolean;
  /** For the log's line that says that the process has started. */
  fields?: Record<string, string>;
  audit?: { dropped: number };
  /** Its name, if it is one. */
  replicator?: string;
}

export interface RegionProcess {
  config: ConfigFile;
  context: RegionContext;
  metrics: Metrics;
  cleanup: Cleanup;
}

/** Runs until SIGTERM or SIGINT. `check` comes before any connection is made. */
export async function runRegionProcess<Checked>(
  flags: ProcessFlags,
  check: (config: ConfigFile) => Promise<Checked>,
  start: (parts: RegionProcess, checked: Checked) => Promise<Role>,
): Promise<void> {
  // Left alone, V8 lets the heap grow to four times what is live before it collects.
  setFlagsFromString("--heap-growing-percent=50");
  const signal = stopSignal(["SIGINT", "SIGTERM"]);
  const output = jsonLogger((line) => process.stdout.write(line));
  const logger = new FloodGuard(output, systemClock);
  const cleanup = new Cleanup();
  cleanup.add(() => logger.close());
  try {
    const config = await ConfigFile.read(flags.config);
    const checked = await check(config);
    const { context, prepare } = await openContext(config, flags.region, logger, cleanup);
    let role: Role | undefined;
    const metrics = new Metrics(() => [
      { ...context, audit: role?.audit, replicator: role?.replicator },
    ]);
    role = await start({ config, context, metrics, cleanup }, checked);
    const { requireReady, cryptography, fields, prepare: prepareRole } = role;

    const monitoring = { metrics, requireReady, cryptography, regions: () => [context] };
    const monitor = flags.monitor && createMonitoringServer(monitoring);
    if (monitor) cleanup.addLast(() => monitor.close());
    const monitorUrl = monitor && (await listenOn(monitor, flags.monitor ?? "", "http"));
    const reload = async (next: ConfigFile) => {
      for (const apply of [await prepare(next), await prepareRole?.(next)]) apply?.();
    };
    const onVerdict = (valid: boolean) => metrics.noteConfig(valid);
    cleanup.add(watchConfig(config, { region: flags.region, reload, logger, onVerdict }));

    logger.info("Started", { region: flags.region, ...fields, monitor: monitorUrl });
    if (!signal.aborted) await once(signal, "abort");
    logger.info("Stopping", { region: flags.region });
  } finally {
    setTimeout(() => {
      const cause = `Work was still under way after ${STOP_LIMIT_MS} ms`;
      logger.warn("Ending without a clean stop", { region: flags.region, cause });
      process.exit(1);
    }, STOP_LIMIT_MS).unref();
    await cleanup.run();
  }
}
