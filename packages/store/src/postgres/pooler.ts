/** Tells a server from a pooler, and a pooler that keeps sessions from one that does not. */
import type pg from "pg";
import { clientConfig, connectPlainly, type PostgresOptions } from "./connection.ts";

/** Which of two connections asks next. Irregular, as a pooler may hand out backends in rotation. */
const PROBE_ORDER = [0, 0, 1, 0, 1, 1, 0, 0, 0, 1, 1, 1, 0, 1];

/**
 * Gives whether there is a pooler, and rejects if it shares sessions between clients. It changes no
 * setting, since such a pooler would pass that on to other clients.
 */
export async function requireOwnSession(client: pg.Client, options: PostgresOptions) {
  // A pooler makes up the process id that it gives at login. pg has no public way to read that id.
  const { processID } = client as pg.Client & { processID?: number };
  if ((await backendOf(client)) === processID) return false;
  const other = await connectPlainly(clientConfig(options));
  try {
    const backends = new Set<number>();
    const pairs = new Set<string>();
    for (const which of PROBE_ORDER) {
      const backend = await backendOf(which ? other : client).catch((cause) => {
        throw new Error(`its pooler gives no second connection: ${cause.message}`);
      });
      backends.add(backend);
      pairs.add(`${which} ${backend}`);
    }
    if (backends.size === 2 && pairs.size === 2) return true;
    throw new Error(
      "it is behind a pooler in transaction or statement mode, which breaks LISTEN, prepared " +
        "statements and advisory locks. Set pool_mode = session for it, or connect directly.",
    );
  } finally {
    await other.end();
  }
}

async function backendOf(client: pg.Client): Promise<number> {
  return (await client.query("SELECT pg_backend_pid() AS pid")).rows[0].pid;
}
