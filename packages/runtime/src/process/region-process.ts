/** The life of a deployed process: start, reload the config when it changes, stop on a signal. */
import { once } from "node:events";
import { setFlagsFromString } from "node:v8";
import { ConfigFile } from "../config/config-file.ts";
import { watchConfig } from "../config/watch-config.ts";
import { Metrics, type ServiceMetrics } from "../health/metrics.ts";
import { createMonitoringServer, type Monitoring } from "../health/routes.ts";
import { FloodGuard } from "../logging/flood-guard.ts";
import { jsonLogger } from "../logging/json-logger.ts";
import { Cleanup } from "./cleanup.ts";
import { listenOn } from "./listen.ts";
import { openContext, type PrepareReload, type RegionContext } from "./region-context.ts";
import { stopSignal } from "./stop-signal.ts";
import { systemClock } from "./system.ts";

/** A database or broker that does not answer must not keep a process from ending. */
const STOP_LIMIT_MS = 25_000;

export interface ProcessFlags {
  config: string;
  region: string;
  monitor?: string;
}

/** A service that has started. */
export interface Service extends Pick<Monitoring, "requireReady" | "cryptography">, ServiceMetrics {
  prepareReload?: PrepareReload;
  /** Added to the "Started" log line. */
  fields: Record<string, string>;
}

export interface RegionProcess {
  config: ConfigFile;
  context: RegionContext;
  metrics: Metrics;
  cleanup: Cleanup;
}

/** Runs until SIGTERM or SIGINT. `load` runs first, so a bad config opens no connection. */
export async function runRegionProcess<Loaded>(
  flags: ProcessFlags,
  load: (config: ConfigFile) => Promise<Loaded>,
  start: (parts: RegionProcess, loaded: Loaded) => Promise<Service>,
): Promise<void> {
  // By default V8 lets the heap grow to four times what is live before it collects.
  setFlagsFromString("--heap-growing-percent=50");
  const signal = stopSignal(["SIGINT", "SIGTERM"]);
  const output = jsonLogger((line) => process.stdout.write(line));
  const logger = new FloodGuard(output, systemClock);
  const cleanup = new Cleanup();
  cleanup.add(() => logger.close());
  try {
    const config = await ConfigFile.read(flags.config);
    const loaded = await load(config);
    const { context, prepareReload } = await openContext(config, flags.region, logger, cleanup);
    let service: Service | undefined;
    const metrics = new Metrics(() => [{ ...context, ...service }]);
    service = await start({ config, context, metrics, cleanup }, loaded);

    const monitoring = { ...service, metrics, regions: () => [context] };
    const monitor = flags.monitor && createMonitoringServer(monitoring);
    if (monitor) cleanup.addLast(() => monitor.close());
    const monitorUrl = monitor && (await listenOn(monitor, flags.monitor ?? "", "http"));
    const reload = async (next: ConfigFile) => {
      const changes = [await prepareReload(next), await service.prepareReload?.(next)];
      for (const apply of changes) apply?.();
    };
    const onResult = (valid: boolean) => metrics.noteConfig(valid);
    cleanup.add(watchConfig(config, { region: flags.region, reload, logger, onResult }));

    logger.info("Started", { region: flags.region, ...service.fields, monitor: monitorUrl });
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
