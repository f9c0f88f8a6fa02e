/** The event log of a dev fleet: a table in its Postgres, or Kafka. */

import { join } from "node:path";
import type { Logger } from "@keyfleet/domain";
import { type LocalPostgres, provideKafka } from "@keyfleet/local-servers";
import { EmbeddedLog, type EventLog, KafkaLog } from "@keyfleet/log";
import type { Cleanup } from "@keyfleet/runtime";
import type { DataFolder } from "../folder/data-folder.ts";

export interface DevLogOptions {
  log?: "embedded" | "kafka";
  /** For the Kafka log. Default: KAFKA_BROKERS, else a broker of the fleet's own. */
  kafkaBrokers?: string[];
}

const LOG_DATABASE = "log";

export async function openDevLog(
  options: DevLogOptions & { retentionMs: number; logger: Logger },
  folder: DataFolder,
  postgres: LocalPostgres,
  cleanup: Cleanup,
): Promise<EventLog> {
  const { retentionMs, logger } = options;
  let log: EventLog;
  if (options.log === "kafka") {
    const brokers = options.kafkaBrokers ?? (await ownBrokers(folder, logger, cleanup));
    log = new KafkaLog({
      clusterOf: () => ({ brokers }),
      topicPrefix: `keyfleet-dev-${folder.state.fleetId}`,
      retentionMs,
      onWarning: (message) => logger.warn(message),
    });
  } else {
    await postgres.ensureDatabase(LOG_DATABASE);
    log = await EmbeddedLog.open({ connectionString: postgres.url(LOG_DATABASE), retentionMs });
  }
  cleanup.add(() => log.close());
  return log;
}

async function ownBrokers(folder: DataFolder, logger: Logger, cleanup: Cleanup) {
  logger.info("Starting Kafka");
  const { brokers, stop } = await provideKafka({
    dataDir: join(folder.path, "kafka"),
    onProgress: (message) => logger.info(message),
  });
  cleanup.add(stop);
  return brokers;
}
