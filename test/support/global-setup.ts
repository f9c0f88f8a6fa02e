/** One Postgres server and one Kafka broker for the run, each started when first asked for. */

import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  type LocalPostgres,
  type ProvidedKafka,
  provideKafka,
  startLocalPostgres,
} from "@keyfleet/local-servers";

export default async function setup(project) {
  const dataDir = mkdtempSync(join(tmpdir(), "keyfleet-test-postgres-"));
  const secretPath = `/${randomUUID()}`;
  let postgres: Promise<LocalPostgres> | undefined;
  let kafka: Promise<ProvidedKafka> | undefined;
  const starter = createServer((request, response) => {
    if (request.url === `${secretPath}/kafka`) {
      kafka ??= provideKafka({ onProgress: console.warn });
      return kafka.then(
        ({ brokers }) => response.end(brokers.join(",")),
        (error) => response.writeHead(500).end(error.message),
      );
    }
    if (request.url !== secretPath) return response.writeHead(404).end();
    postgres ??= startLocalPostgres({ dataDir, settings: { max_connections: 400 } });
    postgres.then(
      (server) => response.end(server.url("postgres")),
      (error) => response.writeHead(500).end(error.message),
    );
  });
  await once(starter.listen(0, "127.0.0.1"), "listening");
  const starterUrl = `http://127.0.0.1:${starter.address().port}${secretPath}`;
  project.provide("postgresStarter", starterUrl);
  project.provide("kafkaStarter", `${starterUrl}/kafka`);
  return async () => {
    starter.close();
    await (await kafka?.catch(() => undefined))?.stop();
    await (await postgres?.catch(() => undefined))?.stop();
    rmSync(dataDir, { recursive: true, force: true });
  };
}
