/** One Postgres server for the whole test run, started when the first test asks for it. */

import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type LocalPostgres, startLocalPostgres } from "@keyfleet/store/local-postgres";

export default async function setup(project) {
  const dataDir = mkdtempSync(join(tmpdir(), "keyfleet-test-postgres-"));
  const secretPath = `/${randomUUID()}`;
  let postgres: Promise<LocalPostgres> | undefined;
  const starter = createServer((request, response) => {
    if (request.url !== secretPath) return response.writeHead(404).end();
    postgres ??= startLocalPostgres({ dataDir, settings: { max_connections: 400 } });
    postgres.then(
      (server) => response.end(server.url("postgres")),
      (error) => response.writeHead(500).end(error.message),
    );
  });
  await once(starter.listen(0, "127.0.0.1"), "listening");
  project.provide("postgresStarter", `http://127.0.0.1:${starter.address().port}${secretPath}`);
  return async () => {
    starter.close();
    await (await postgres?.catch(() => undefined))?.stop();
    rmSync(dataDir, { recursive: true, force: true });
  };
}
