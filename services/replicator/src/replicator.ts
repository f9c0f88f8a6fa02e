import { ClockWatch, setLease, sleep } from "@keyfleet/domain";
import type { Transaction } from "@keyfleet/store";
import type { ReplicatorContext } from "./context.ts";
import { untilNextInterval } from "./intervals.ts";
import { keepRunning } from "./keep-running.ts";
import { LeaseHolder } from "./lease-holder.ts";

const LEASE_HEARTBEATS = 4;

/**
 * Publishes a region's outbox and applies its peers' events. The replicator that holds the lease
 * works, and the others stand by. The lease only saves effort: two at work would do no harm.
 */
export class Replicator {
  readonly #context: ReplicatorContext;
  readonly #name: string;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  readonly #clockWatch: ClockWatch;
  #leaseHolder: LeaseHolder | undefined;
  #wasActive: boolean | undefined;
  /** Called after the first try for the lease, and whenever it is won or lost. */
  onLeaseChange?: (active: boolean) => void;

  /** Starts at once. A replicator restarted under the same `name` takes its own lease back. */
  constructor(context: ReplicatorContext, name = context.random.bytes(8).toString("hex")) {
    this.#context = context;
    this.#name = name;
    this.#clockWatch = new ClockWatch(context.clock, context.logger, context.store.region);
    const { signal } = this.#stopping;
    this.#running = keepRunning(context, "lease", signal, () => this.#holdLease(signal));
  }

  /** A standby counts as ready, or a rolling restart would wait for it forever. */
  async requireReady(): Promise<void> {
    const problem = this.#clockWatch.check((await this.#context.store.view()).now);
    if (problem) throw new Error(problem);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
    if (!this.#leaseHolder) return;
    await this.#stopWorking();
    const release = (transaction: Transaction) => {
      if (transaction.state.lease?.holder === this.#name) transaction.update(setLease(undefined));
    };
    // If the database is away, the lease runs out by itself.
    await this.#context.store.transact(release).catch(() => {});
  }

  async #holdLease(signal: AbortSignal): Promise<void> {
    const { store, clock, settings } = this.#context;
    const held = await store.transact((transaction) => this.#claim(transaction));
    if (held !== this.#wasActive) this.onLeaseChange?.(held);
    this.#wasActive = held;
    if (held) this.#leaseHolder ??= new LeaseHolder(this.#context);
    else await this.#stopWorking();
    // This also keeps the store listening for the key services' writes.
    if (held) await store.sync();
    const periodMs = held ? 2 * settings.heartbeatMs : settings.heartbeatMs / 2;
    await sleep(clock, untilNextInterval(clock.now(), periodMs), signal);
  }

  #claim(transaction: Transaction): boolean {
    const { now, state } = transaction;
    if (this.#clockWatch.check(now)) return false;
    const { lease } = state;
    const length = LEASE_HEARTBEATS * this.#context.settings.heartbeatMs;
    // A lease that ends too far ahead was taken under a wrong clock.
    const taken = lease && lease.until > now && lease.until < now + 2 * length;
    if (taken && lease.holder !== this.#name) return false;
    const until = now + length;
    transaction.update(setLease({ holder: this.#name, until, keepsContentDigests: true }));
    return true;
  }

  async #stopWorking(): Promise<void> {
    const leaseHolder = this.#leaseHolder;
    this.#leaseHolder = undefined;
    await leaseHolder?.end();
  }
}
