/** Listens for the region's changes on a connection of its own. */
import type pg from "pg";
import { HeardRevisions } from "../revisions.ts";
import { ANYTHING_CHANGED, type RegionView, type StoreChange } from "../store.ts";
import { connect, LIVE_SCHEMA, type PostgresOptions } from "./connection.ts";
import { READ_VIEW, viewFromRow } from "./region-view.ts";

export const CHANNEL = "keyfleet_changes";
// Postgres refuses payloads of 8,000 bytes or more.
const MAX_NOTIFICATION_BYTES = 7_900;
const SYNC_TIMEOUT_MS = 2_000;
const READ_ONLY = "25006";

/** Released processes listen too, so a notification keeps the field names that they read. */
export function notificationText(revision: number, change: StoreChange): string {
  const { enqueued, dueWork, ...rest } = change;
  const text = JSON.stringify([revision, { ...rest, journaled: enqueued, duties: dueWork }]);
  const fits = Buffer.byteLength(text) <= MAX_NOTIFICATION_BYTES;
  return fits ? text : JSON.stringify([revision, ANYTHING_CHANGED]);
}

export class ChangeFeed extends HeardRevisions {
  readonly #options: PostgresOptions;
  #listener: Promise<pg.Client> | undefined;
  #listening: pg.Client | undefined;
  #syncing: Promise<unknown> = Promise.resolve();
  #nextSync: Promise<RegionView> | undefined;
  #closed = false;

  constructor(options: PostgresOptions) {
    super();
    this.#options = options;
  }

  /** Callers share the next check. One that is under way may have missed their commit. */
  sync(): Promise<RegionView> {
    if (!this.#nextSync) {
      this.#nextSync = this.#syncing.then(() => {
        this.#nextSync = undefined;
        return this.#check();
      });
      this.#syncing = this.#nextSync.catch(() => this.#disconnect());
    }
    return this.#nextSync;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#disconnect();
  }

  async #check(): Promise<RegionView> {
    if (this.#closed) throw new Error("The store is closed.");
    this.#listener ??= this.#connect();
    const client = await this.#listener;
    if (this.#listening !== client) await this.#listenOn(client);
    const { rows } = await client.query(READ_VIEW);
    const view = viewFromRow(rows[0], this.#options.region);
    // A commit is visible just before its notification is sent; one more round trip collects it.
    if (this.isBehind(view.revision)) await client.query("SELECT 1");
    this.compare(view.revision, view);
    return view;
  }

  async #connect(): Promise<pg.Client> {
    const client = await connect(this.#options, LIVE_SCHEMA, SYNC_TIMEOUT_MS);
    const listener = this.#listener;
    client.on("notification", ({ payload }) => this.notified(...parseNotification(payload ?? "")));
    client.on("end", () => {
      if (this.#listener !== listener) return;
      this.#listener = undefined;
      this.watchers.tell({ keys: [], records: [], disconnected: true });
    });
    return client;
  }

  /** A standby refuses LISTEN. That is not an outage: the view reports it as another database. */
  async #listenOn(client: pg.Client): Promise<void> {
    try {
      await client.query(`LISTEN ${CHANNEL}`);
      this.#listening = client;
    } catch (error) {
      if ((error as pg.DatabaseError).code !== READ_ONLY) throw error;
    }
  }

  async #disconnect(): Promise<void> {
    const listener = this.#listener;
    this.#listener = undefined;
    const client = await listener?.catch(() => undefined);
    // Not awaited: a server that has stopped answering would never confirm.
    void client?.end().catch(() => {});
  }
}

/** Any other payload, such as the empty one after a rebuild, names no revision. */
function parseNotification(payload: string): [number | undefined, StoreChange] {
  try {
    const [revision, { journaled, duties, ...rest }] = JSON.parse(payload);
    const change: StoreChange = { ...rest, enqueued: journaled, dueWork: duties };
    if (Array.isArray(change.keys) && Array.isArray(change.records)) return [revision, change];
  } catch {}
  return [undefined, ANYTHING_CHANGED];
}
