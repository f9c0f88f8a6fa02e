/** Tells a server from a pooler, and a pooler that keeps sessions from one that does not. */
import type pg from "pg";
import { clientConfig, connectPlainly, type PostgresOptions } from "./connection.ts";

/** Whose turn it is to ask. A pooler may hand out its backends newest first, or in rotation. */
const TURNS = [0, 0, 1, 0, 1, 1, 0, 0, 0, 1, 1, 1, 0, 1];

/** Whether a pooler is in between. It changes no setting, which other clients might then get. */
export async function requireOwnSession(client: pg.Client, options: PostgresOptions) {
  // A pooler makes up the process id that a client is given at login.
  const { processID } = client as pg.Client & { processID?: number };
  if ((await backendOf(client)) === processID) return false;
  const other = await connectPlainly(clientConfig(options));
  try {
    const backends = new Set<number>();
    const pairs = new Set<string>();
    for (const turn of TURNS) {
      const backend = await backendOf(turn ? other : client).catch((cause) => {
        throw new Error(`its pooler gives no second connection: ${cause.message}`);
      });
      backends.add(backend);
      pairs.add(`${turn} ${backend}`);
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
