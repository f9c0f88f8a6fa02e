/** All the work of a region's replication, for as long as this process holds the lease. */
import { sleep, Wakeup } from "@keyfleet/domain";
import type { RegionView } from "@keyfleet/store";
import { announceNext } from "./announcer.ts";
import type { ReplicatorContext } from "./context.ts";
import { Follower } from "./follower.ts";
import { keepRunning } from "./keep-running.ts";
import { Recovery } from "./recovery.ts";
import { Relay } from "./relay.ts";
import { Reminders } from "./reminders.ts";
import { resealOutdated } from "./reseal.ts";
import { Upkeep } from "./upkeep.ts";

const REMINDER_BEATS = 2;
const IDLE_WAIT_MS = 60_000;

export class Shift {
  readonly #context: ReplicatorContext;
  readonly #ending = new AbortController();
  readonly #tasks = new Set<Promise<void>>();
  readonly #followers = new Map<string, AbortController>();
  readonly #recovery: Recovery;
  readonly #relay: Relay;
  readonly #upkeep: Upkeep;
  readonly #announcer: Wakeup;
  readonly #unwatch: () => void;
  #view: RegionView | undefined;

  constructor(context: ReplicatorContext) {
    this.#context = context;
    this.#announcer = new Wakeup(context.clock);
    this.#recovery = new Recovery(context, () => this.#wakeAll());
    this.#relay = new Relay(context, this.#recovery);
    this.#upkeep = new Upkeep(context, this.#recovery, (view, began) => this.#see(view, began));
    this.#unwatch = context.store.watch((change) => {
      const urgent = Boolean(change.wrote || change.duties || change.all);
      if (urgent || change.journaled) this.#relay.wake(urgent);
      if (change.duties || change.all) this.#upkeep.wakeup.wake();
    });
    const { signal } = this.#ending;
    const reminders = new Reminders(context);
    this.#run("upkeep", signal, () => this.#upkeep.step(signal));
    this.#run("relay", signal, () => this.#relay.step(signal));
    this.#run("announce", signal, () => this.#announce(signal));
    this.#run("remind and reseal", signal, async () => {
      await sleep(context.clock, REMINDER_BEATS * context.settings.heartbeatMs, signal);
      if (signal.aborted || this.#view?.standing !== "ready") return;
      const { state } = this.#view;
      await reminders.send(state);
      if (state.sealedFor !== context.keyring.newestIdentities)
        await resealOutdated(context, signal);
    });
  }

  async end(): Promise<void> {
    this.#unwatch();
    this.#ending.abort();
    for (const follower of this.#followers.values()) follower.abort();
    await Promise.all(this.#tasks);
  }

  #see(view: RegionView, recoveryBegan: boolean): void {
    this.#view = view;
    if (view.state.announcements.length > 0) this.#announcer.wake();
    if (!this.#ending.signal.aborted) this.#followFleet(recoveryBegan);
  }

  /** Regions join and retire while we run. A new recovery must not wait out a read under way. */
  #followFleet(restart: boolean): void {
    const { regions, region } = this.#context.keyring;
    const topics = new Set([region, ...regions]);
    for (const [topic, follower] of this.#followers) {
      if (topics.has(topic) && !restart) continue;
      follower.abort();
      this.#followers.delete(topic);
    }
    for (const topic of topics) {
      if (this.#followers.has(topic)) continue;
      const ending = new AbortController();
      const follower = new Follower(this.#context, topic, this.#recovery);
      this.#followers.set(topic, ending);
      this.#run(`follow ${topic}`, ending.signal, () => follower.step(ending.signal));
    }
  }

  async #announce(signal: AbortSignal): Promise<void> {
    if (!this.#view?.state.announcements.length || this.#recovery.attempt?.ownTopicRead === false) {
      return this.#announcer.wait(IDLE_WAIT_MS, signal);
    }
    this.#view = await this.#context.store.view();
    await announceNext(this.#context, this.#view.state, signal);
  }

  #wakeAll(): void {
    this.#upkeep.wakeup.wake();
    this.#relay.wake(true);
  }

  #run(name: string, signal: AbortSignal, step: () => Promise<void>): void {
    const task = keepRunning(this.#context, name, signal, step);
    this.#tasks.add(task);
    void task.then(() => this.#tasks.delete(task));
  }
}
