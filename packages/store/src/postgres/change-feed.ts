/**
 * Tells this process of the region's changes. Notifications are only hints and can be missed, so
 * each carries a revision, and a hole in the revisions counts as "anything may have changed".
 */
import type { Standing } from "@keyfleet/domain";
import type pg from "pg";
import { ANYTHING_CHANGED, type StoreChange } from "../store.ts";
import { Watchers } from "../watchers.ts";
import { connect } from "./connection.ts";
import { VIEW_COLUMNS, viewFromRow } from "./rows.ts";

export const CHANNEL = "keyfleet_changes";
// Postgres refuses payloads of 8,000 bytes or more.
const MAX_NOTIFICATION_BYTES = 7_900;
const SYNC_TIMEOUT_MS = 2_000;

export function isNews({ keys, records, journaled, duties }: StoreChange): boolean {
  return keys.length + records.length > 0 || Boolean(journaled || duties);
}

export function notificationText(revision: number, change: StoreChange): string {
  const text = JSON.stringify([revision, change]);
  const fits = Buffer.byteLength(text) <= MAX_NOTIFICATION_BYTES;
  return fits ? text : JSON.stringify([revision, ANYTHING_CHANGED]);
}

export class ChangeFeed {
  readonly watchers = new Watchers();
  readonly #region: string;
  readonly #config: pg.ClientConfig;
  #listener: Promise<pg.Client> | undefined;
  #heardRevision = -1;
  #database: string | undefined;
  #syncing: Promise<unknown> = Promise.resolve();
  #nextSync: Promise<Standing> | undefined;
  #closed = false;

  constructor(region: string, config: pg.ClientConfig) {
    this.#region = region;
    const timeouts = { query_timeout: SYNC_TIMEOUT_MS, connectionTimeoutMillis: SYNC_TIMEOUT_MS };
    this.#config = { ...config, ...timeouts };
  }

  committed(revision: number, change: StoreChange): void {
    if (revision === this.#heardRevision + 1) this.#heardRevision = revision;
    this.watchers.tell(change);
  }

  /** Callers share the next check to begin; one already under way may be too early for them. */
  sync(): Promise<Standing> {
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

  async #check(): Promise<Standing> {
    if (this.#closed) throw new Error("The store is closed.");
    this.#listener ??= this.#listen();
    const client = await this.#listener;
    const { rows } = await client.query(`SELECT ${VIEW_COLUMNS} FROM region_state`);
    const { revision, database, standing } = viewFromRow(rows[0], this.#region);
    // A commit shows a moment before its notification is sent.
    if (this.#heardRevision < revision) await client.query("SELECT 1");
    const mark = `${database.id} ${database.boot}`;
    if (this.#heardRevision < revision || mark !== this.#database) {
      this.#heardRevision = revision;
      this.#database = mark;
      this.watchers.tell(ANYTHING_CHANGED);
    }
    return standing;
  }

  async #listen(): Promise<pg.Client> {
    const client = await connect(this.#config);
    const listener = this.#listener;
    client.on("notification", ({ payload }) => this.#hear(payload ?? ""));
    client.on("end", () => {
      if (this.#listener !== listener) return;
      this.#listener = undefined;
      this.watchers.tell({ keys: [], records: [], disconnected: true });
    });
    await client.query(`LISTEN ${CHANNEL}`).catch((error) => {
      void client.end();
      throw error;
    });
    return client;
  }

  #hear(payload: string): void {
    const [revision, change] = parseNotification(payload);
    if (revision === undefined) {
      this.watchers.tell(ANYTHING_CHANGED);
    } else if (revision > this.#heardRevision) {
      const isNext = revision === this.#heardRevision + 1;
      this.#heardRevision = revision;
      this.watchers.tell(isNext ? change : ANYTHING_CHANGED);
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
    const [revision, change] = JSON.parse(payload) as [number, StoreChange];
    if (Array.isArray(change.keys) && Array.isArray(change.records)) return [revision, change];
  } catch {}
  return [undefined, ANYTHING_CHANGED];
}
