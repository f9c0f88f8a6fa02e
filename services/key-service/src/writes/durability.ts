/** Delays the response to a write until the log, or another region, has the write. */
import {
  compareVersions,
  type DatabaseMark,
  descendsFrom,
  isSameRun,
  type KeyEntry,
  type KeyState,
  type KeyVersion,
  Refusal,
  Wakeup,
} from "@keyfleet/domain";
import type { StoreChange } from "@keyfleet/store";
import type { Dependencies } from "../dependencies.ts";

// A relay in another process sends no notification when it publishes, so this also polls.
const SHORTEST_POLL_MS = 4;
const LONGEST_POLL_MS = 200;

export interface Receipt {
  /** The id of the write's last outbox entry. Receipts are stored, so the name is fixed. */
  journalId: number;
  keys: { keyId: string; version: KeyVersion }[];
}

interface Waiter extends Receipt {
  database: DatabaseMark;
  settle(durable: boolean): void;
}

export class DurabilityWatch {
  readonly #options: Dependencies;
  readonly #waiters = new Set<Waiter>();
  readonly #wakeup: Wakeup;
  #pollMs = SHORTEST_POLL_MS;
  #polling = false;

  constructor(options: Dependencies) {
    this.#options = options;
    this.#wakeup = new Wakeup(options.clock);
  }

  notice(change: StoreChange): void {
    if (change.published || change.keys.length > 0) this.#wakeup.wake();
  }

  async confirm(receipt: Receipt, database: DatabaseMark): Promise<void> {
    const { settings, clock, store } = this.#options;
    if (settings.durability === "local") return;
    const durable = await new Promise<boolean>((resolve) => {
      const settle = (outcome: boolean) => {
        cancelTimer();
        this.#waiters.delete(waiter);
        resolve(outcome);
      };
      const waiter = { ...receipt, database, settle };
      const cancelTimer = clock.schedule(settings.durabilityTimeoutMs, () => settle(false));
      this.#waiters.add(waiter);
      this.#pollMs = SHORTEST_POLL_MS;
      if (!this.#polling) void this.#poll();
    });
    if (durable) return;
    const target = settings.durability === "log" ? "the event log" : "the event log and a replica";
    throw new Refusal(
      "unavailable",
      `The outcome of this write is unknown: ${store.region} committed it, but ${target} did not ` +
        "confirm it in time. A retry with the same amz-sdk-invocation-id, as SDKs make, is safe.",
    );
  }

  async #poll(): Promise<void> {
    this.#polling = true;
    while (this.#waiters.size > 0) {
      await this.#wakeup.wait(this.#pollMs);
      this.#pollMs = Math.min(this.#pollMs * 1.5, LONGEST_POLL_MS);
      // If the database is away, the waiters' own timers end the wait.
      if (this.#waiters.size > 0) await this.#check([...this.#waiters]).catch(() => {});
    }
    this.#polling = false;
  }

  async #check(waiters: Waiter[]): Promise<void> {
    const { store, settings, keyring } = this.#options;
    const { entries, database } = await store.outbox(1);
    const firstUnpublished = entries[0]?.id ?? Infinity;
    const published: Waiter[] = [];
    for (const waiter of waiters) {
      // A database that has restarted may have lost the write; the retry finds out.
      if (!isSameRun(waiter.database, database)) waiter.settle(false);
      else if (waiter.journalId < firstUnpublished) published.push(waiter);
    }
    const wanted = (waiter: Waiter) => (settings.durability === "replica" ? waiter.keys : []);
    const ids = published.flatMap(wanted).map(({ keyId }) => keyId);
    const found = ids.length > 0 ? await store.keys({ ids, limit: ids.length }) : [];
    const byId = new Map(found.map((entry) => [entry.key.facts.keyId, entry]));
    for (const waiter of published) {
      const isSafe = ({ keyId, version }: Receipt["keys"][number]) =>
        isHeldElsewhere(byId.get(keyId), version, store.region, keyring.retired);
      if (wanted(waiter).every(isSafe)) waiter.settle(true);
    }
  }
}

/** With `replica` durability, a write to the key waits for any one of these regions. */
export function confirmersOf(key: KeyState, retired: string[]): string[] {
  const inService = (regions: string[]) => regions.filter((name) => !retired.includes(name));
  const replicas = inService(key.replicas);
  return replicas.length > 0 ? replicas : inService(key.retiring);
}

/** A key with no replica in service has only the log to wait for. */
function isHeldElsewhere(
  entry: KeyEntry | undefined,
  version: KeyVersion,
  region: string,
  retired: string[],
): boolean {
  if (!entry || !descendsFrom(entry.key, version)) return false;
  const others = confirmersOf(entry.key, retired);
  if (entry.key.version.primary !== region || others.length === 0) return true;
  return others.some((other) => {
    const ack = entry.acks[other];
    return ack && !ack.failure && compareVersions(ack.version, version) >= 0;
  });
}
