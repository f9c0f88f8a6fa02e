/** From the call of `append` until it has resolved and a reader at the tail has the record. */

import { randomBytes } from "node:crypto";
import { EmbeddedLog, KafkaLog } from "@keyfleet/log";
import { bench, inject } from "vitest";
import { TEST_RETENTION_MS as retentionMs } from "../support/kafka.ts";
import { createTestDatabase } from "../support/postgres.ts";

const brokers = (await (await fetch(inject("kafkaStarter"))).text()).split(",");
const topicPrefix = `keyfleet-bench-${randomBytes(6).toString("hex")}`;
const logs = {
  embedded: await EmbeddedLog.open({ connectionString: await createTestDatabase(), retentionMs }),
  kafka: new KafkaLog({ clusterOf: () => ({ brokers }), topicPrefix, retentionMs }),
};
const record = randomBytes(1500);

for (const [name, log] of Object.entries(logs)) {
  let cursor: string | undefined;
  const appendAndRead = async () => {
    const reader = log.read("a", { cursor, limit: 100, waitMs: 10_000 });
    await log.append("a", [record]);
    ({ cursor } = await reader);
  };
  bench(name, appendAndRead, { warmupIterations: 500, iterations: 2000 });
}
