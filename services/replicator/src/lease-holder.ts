/** All the work of a region's replication, for as long as this process holds the lease. */

import { setMaxListeners } from "node:events";
import { silenceMs, sleep, Wakeup, wasHeardLately } from "@keyfleet/domain";
import type { RegionView } from "@keyfleet/store";
import { reviewQuarantine } from "./apply/quarantine-review.ts";
import { topicConsumer } from "./apply/topic-consumer.ts";
import type { ReplicatorContext } from "./context.ts";
import { untilNextInterval } from "./intervals.ts";
import { keepRunning } from "./keep-running.ts";
import { Maintenance } from "./maintenance/maintenance.ts";
import { scanIfPending } from "./maintenance/mirror-scan.ts";
import { resealOutdated } from "./maintenance/reseal.ts";
import { followRetirements } from "./maintenance/retirement.ts";
import { announceNext } from "./publish/announcer.ts";
import { OutboxRelay } from "./publish/outbox-relay.ts";
import { Recovery } from "./recovery/recovery.ts";
import { recountIfStale } from "./repair/recount.ts";
import { retransmit } from "./repair/retransmission.ts";

const RETRANSMISSION_HEARTBEATS = 2;
const IDLE_WAIT_MS = 60_000;
/** A retired region's brokers may be gone for good. The next replicator to start tries again. */
const RETIRED_TOPIC_PATIENCE_MS = 600_000;

export class LeaseHolder {
  readonly #context: ReplicatorContext;
  readonly #ending = new AbortController();
  readonly #tasks = new Set<Promise<void>>();
  readonly #consumers = new Map<string, AbortController>();
  readonly #retiredAt = new Map<string, number>();
  readonly #recovery: Recovery;
  readonly #relay: OutboxRelay;
  readonly #maintenance = new Maintenance();
  readonly #supervisor: Wakeup;
  readonly #announcer: Wakeup;
  readonly #unwatch: () => void;
  #view: RegionView | undefined;

  constructor(context: ReplicatorContext) {
    this.#context = context;
    this.#supervisor = new Wakeup(context.clock);
    this.#announcer = new Wakeup(context.clock);
    this.#recovery = new Recovery(context, () => {
      this.#supervisor.wake();
      this.#relay.wake(true);
    });
    this.#relay = new OutboxRelay(context, this.#recovery);
    this.#unwatch = context.store.watch((change) => {
      const urgent = Boolean(change.wrote || change.dueWork || change.all);
      if (urgent || change.enqueued) this.#relay.wake(urgent);
      if (change.dueWork || change.all) this.#supervisor.wake();
    });
    const { signal } = this.#ending;
    // All tasks listen to this signal, which is more than Node allows without a warning.
    setMaxListeners(0, signal);
    const [reviewed, retransmitted] = [new Map(), new Map()];
    this.#run("supervise", signal, () => this.#supervise(signal));
    this.#run("relay", signal, () => this.#relay.step(signal));
    this.#run("announce", signal, () => this.#announce(signal));
    this.#every(1, "review the quarantine", (view) =>
      reviewQuarantine(context, view, reviewed, signal),
    );
    this.#every(1, "mirror", async (view) => {
      if (view.recoveryState === "ready") await scanIfPending(context, view, signal);
    });
    this.#every(1, "follow retirements", async (view) => {
      if (view.recoveryState === "ready") await followRetirements(context, view, signal);
    });
    this.#every(1, "detach leftovers", async (view) => {
      if (view.recoveryState === "ready")
        await this.#maintenance.leftovers.run(context, view, signal);
    });
    this.#every(1, "recount", (view) => recountIfStale(context, view, signal));
    this.#every(RETRANSMISSION_HEARTBEATS, "retransmit and reseal", async (view) => {
      if (view.recoveryState !== "ready") return;
      await retransmit(context, view, retransmitted);
      if (view.state.sealedFor === context.keyring.newestIdentities) return;
      await resealOutdated(context, signal);
    });
  }

  async end(): Promise<void> {
    this.#unwatch();
    this.#ending.abort();
    for (const consumer of this.#consumers.values()) consumer.abort();
    await Promise.all(this.#tasks);
  }

  /** Recovers the database, or maintains one that is in service. */
  async #supervise(signal: AbortSignal): Promise<void> {
    const { store, clock, settings } = this.#context;
    const view = await store.view();
    const isNewDatabase = this.#recovery.track(view);
    this.#view = view;
    if (view.state.announcements.length > 0) this.#announcer.wake();
    if (!signal.aborted) this.#consumeTopics(view, isNewDatabase);
    if (view.recoveryState === "ready") {
      await this.#recovery.recheckUnvouched(view);
      if (await this.#maintenance.run(this.#context, view)) return;
    } else {
      await this.#recovery.finishIfCaughtUp(view);
      if (!this.#recovery.attemptId) return;
    }
    await this.#supervisor.wait(untilNextInterval(clock.now(), settings.heartbeatMs), signal);
  }

  /** Regions join and retire at any time. Another database has other cursors, hence `restart`. */
  #consumeTopics(view: RegionView, restart: boolean): void {
    const { regions, region, retired } = this.#context.keyring;
    if (restart) this.#retiredAt.clear();
    const undrained = retired.filter((topic) => this.#needsDraining(topic, view));
    const topics = new Set([region, ...regions, ...undrained]);
    for (const [topic, consumer] of this.#consumers) {
      if (topics.has(topic) && !restart) continue;
      consumer.abort();
      this.#consumers.delete(topic);
    }
    for (const topic of topics) {
      if (this.#consumers.has(topic)) continue;
      const ending = new AbortController();
      const step = topicConsumer(this.#context, topic, this.#recovery);
      this.#consumers.set(topic, ending);
      this.#run(`consume ${topic}`, ending.signal, () => step(ending.signal));
    }
  }

  #needsDraining(topic: string, { state, now }: RegionView): boolean {
    const since = this.#retiredAt.get(topic) ?? now;
    this.#retiredAt.set(topic, since);
    // A region that goes on publishing was retired by mistake, which only its topic can show.
    if (wasHeardLately(state.links[topic], now, silenceMs(this.#context.settings))) return true;
    return !state.links[topic]?.drained && now - since < RETIRED_TOPIC_PATIENCE_MS;
  }

  async #announce(signal: AbortSignal): Promise<void> {
    if (!this.#view?.state.announcements.length || this.#recovery.isReadingOwnTopic) {
      return this.#announcer.wait(IDLE_WAIT_MS, signal);
    }
    this.#view = await this.#context.store.view();
    await announceNext(this.#context, this.#view, signal);
  }

  #every(heartbeats: number, name: string, work: (view: RegionView) => Promise<void>): void {
    const { clock, settings } = this.#context;
    const { signal } = this.#ending;
    this.#run(name, signal, async () => {
      await sleep(clock, untilNextInterval(clock.now(), heartbeats * settings.heartbeatMs), signal);
      if (!signal.aborted && this.#view) await work(this.#view);
    });
  }

  #run(name: string, signal: AbortSignal, step: () => Promise<void>): void {
    const task = keepRunning(this.#context, name, signal, step);
    this.#tasks.add(task);
    void task.then(() => this.#tasks.delete(task));
  }
}
