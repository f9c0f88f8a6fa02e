/** What `serve` and `replicate` share: one region's database, log and keys, kept up with the config. */
import { once } from "node:events";
import { setFlagsFromString } from "node:v8";
import { type Logger, messageOf } from "@keyfleet/domain";
import { createMonitoringServer, Metrics, type Region } from "@keyfleet/key-service";
import { KafkaLog } from "@keyfleet/log";
import type { ReplicatorContext } from "@keyfleet/replicator";
import { Keyring, SealingError } from "@keyfleet/sealing";
import { PostgresStore } from "@keyfleet/store";
import { Cleanup } from "../cleanup.ts";
import { ConfigFile } from "../config/config-file.ts";
import { loadClusters, loadKeyring, loadPostgres } from "../config/region-secrets.ts";
import { CommandError } from "../errors.ts";
import { FloodGuard } from "../flood-guard.ts";
import { stopSignal } from "../stop-signal.ts";
import { jsonLogger, systemClock, systemRandom } from "../system.ts";
import { listenOn } from "./listen.ts";
import { watchConfig } from "./watch-config.ts";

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
  audit?: Region["audit"];
  /** Its name, if it is one. */
  replicator?: string;
}

export interface RegionProcess {
  config: ConfigFile;
  context: ReplicatorContext;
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

async function openContext(config: ConfigFile, region: string, logger: Logger, cleanup: Cleanup) {
  const { settings } = config;
  const random = systemRandom;
  const keyringOf = async (given: ConfigFile) => {
    const contents = await loadKeyring(given, region);
    return blamingRootKeys(given, region, () => {
      return { contents, keyring: new Keyring({ region, random, ...contents }) };
    });
  };
  const { keyring } = await keyringOf(config);
  let clusters = await loadClusters(config, region);

  const postgres = await loadPostgres(config, region);
  const onWarning = (message: string) => logger.warn(message, { region });
  const store = await PostgresStore.open({ ...postgres, onWarning }).catch((error) => {
    throw new CommandError(`The database of ${region} cannot be opened: ${messageOf(error)}`);
  });
  cleanup.add(() => store.close());
  const requireRootKeys = async (given: ConfigFile, candidate: Keyring) => {
    const { counters } = (await store.view()).state;
    blamingRootKeys(given, region, () => candidate.requireRootKeysFor(counters));
  };
  await requireRootKeys(config, keyring);

  const log = new KafkaLog({
    clusterOf: (name) => clusters.get(name) ?? { brokers: [] },
    topicPrefix: config.value.name,
    retentionMs: settings.retentionMs,
    replicationFactor: config.value.settings.replicationFactor,
    onWarning: (message) => logger.warn(message, { region }),
    onNotice: (message) => logger.info(message, { region }),
  });
  cleanup.add(() => log.close());

  const prepare = async (next: ConfigFile) => {
    const { contents, keyring: candidate } = await keyringOf(next);
    const dropsRootKey = keyring.rootKeyIds.some((id) => !candidate.rootKeyIds.includes(id));
    if (dropsRootKey) await requireRootKeys(next, candidate);
    const nextClusters = await loadClusters(next, region);
    return () => {
      keyring.reload(contents);
      clusters = nextClusters;
    };
  };
  return {
    context: { store, log, keyring, clock: systemClock, random, logger, settings },
    prepare,
  };
}

function blamingRootKeys<Result>(
  config: ConfigFile,
  region: string,
  attempt: () => Result,
): Result {
  try {
    return attempt();
  } catch (error) {
    if (!(error instanceof SealingError)) throw error;
    throw config.error([...config.region(region)[1], "rootKeys"], error.message);
  }
}
