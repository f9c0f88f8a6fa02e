/** Publishes the outbox, at least once and in order, followed by a heartbeat in each interval. */
import {
  calendarAt,
  type Heartbeat,
  inventoryOf,
  isSilent,
  keyDigestsOf,
  messageOf,
  type RegionState,
  runOf,
  setRelayError,
  silenceMs,
  Wakeup,
} from "@keyfleet/domain";
import type { RegionView } from "@keyfleet/store";
import { appendTexts, BATCH_SIZE, type ReplicatorContext } from "../context.ts";
import { inSameInterval, untilNextInterval } from "../intervals.ts";
import type { Recovery } from "../recovery/recovery.ts";

/** Acknowledgements gather for this long between appends, unless a write is waiting. */
const ACKNOWLEDGEMENT_PAUSE_MS = 40;
/** Two readings of one clock may differ by this much. */
const ROUNDING_MS = 100;

export class OutboxRelay {
  readonly #wakeup: Wakeup;
  readonly #pause: Wakeup;
  readonly #context: ReplicatorContext;
  readonly #recovery: Recovery;
  #lastHeartbeat = { at: -Infinity, recoveries: "" };

  constructor(context: ReplicatorContext, recovery: Recovery) {
    this.#wakeup = new Wakeup(context.clock);
    this.#pause = new Wakeup(context.clock);
    this.#context = context;
    this.#recovery = recovery;
  }

  wake(urgent: boolean): void {
    this.#wakeup.wake();
    if (urgent) this.#pause.wake();
  }

  async step(signal: AbortSignal): Promise<void> {
    const { store, clock, keyring, settings } = this.#context;
    const now = clock.now();
    const { entries, ...view } = await store.outbox(BATCH_SIZE);
    const drained = entries.length < BATCH_SIZE;
    const texts = entries.map(({ text }) => text);
    const heartbeat = this.#heartbeat(view, drained);
    // A recovery waits for a heartbeat that mentions it, so such a heartbeat goes out at once.
    const recoveries = heartbeat ? recoveriesIn(heartbeat) : "";
    const { heartbeatMs } = settings;
    const due =
      !inSameInterval(now, this.#lastHeartbeat.at, heartbeatMs) ||
      recoveries !== this.#lastHeartbeat.recoveries;
    if (heartbeat && due) texts.push(keyring.sign(heartbeat, view.now).text);
    await this.#append(texts, view.state);
    if (due) this.#lastHeartbeat = { at: now, recoveries };
    const last = entries.at(-1);
    if (last) await store.markPublished(last.id);
    if (!drained) return;
    // With `replica` durability, a caller waits for each acknowledgement.
    const mayPause = last && settings.durability !== "replica";
    if (mayPause && entries.every(({ subject }) => subject === undefined)) {
      await this.#pause.wait(ACKNOWLEDGEMENT_PAUSE_MS, signal);
    }
    const later = clock.now();
    const isSent = inSameInterval(later, this.#lastHeartbeat.at, heartbeatMs);
    await this.#wakeup.wait(isSent ? untilNextInterval(later, heartbeatMs) : 0, signal);
  }

  /** None until a recovering region has read its own topic, as its digests would be outdated. */
  #heartbeat({ state, recoveryState, database, now }: RegionView, drained: boolean) {
    const { keyring, settings, clock } = this.#context;
    const aheadMs = Math.floor(calendarAt(clock, 0));
    const recovery = recoveryState === "ready" ? undefined : this.#recovery.idOnceRead(database);
    if (recoveryState !== "ready" && !recovery) return undefined;
    const heard: Heartbeat["heard"] = {};
    for (const peer of keyring.peers) {
      const theirs = state.links[peer]?.heartbeat;
      const agreed = theirs?.agreed ? theirs.run : undefined;
      if (theirs) heard[peer] = { at: theirs.at, recovery: theirs.recovery, agreed };
    }
    return {
      type: "Heartbeat" as const,
      ...(drained && keyDigestsOf(state)),
      inventory: drained && !recovery ? inventoryOf(state) : undefined,
      unvouched: state.unvouched,
      calendarAheadMs: aheadMs > ROUNDING_MS ? aheadMs : undefined,
      run: runOf(database),
      heard,
      silent: keyring.peers.filter((peer) => isSilent(state.links[peer], now, silenceMs(settings))),
      announcing: state.announcements.length > 0,
      recovery,
    };
  }

  async #append(texts: string[], { relayError }: RegionState): Promise<void> {
    if (texts.length === 0) return;
    try {
      await appendTexts(this.#context, texts);
    } catch (error) {
      if (relayError !== messageOf(error)) await this.#report(messageOf(error));
      throw error;
    }
    if (relayError) await this.#report();
  }

  #report(error?: string): Promise<void> {
    return this.#context.store.transact((transaction) => transaction.update(setRelayError(error)));
  }
}

function recoveriesIn({ recovery, heard }: Pick<Heartbeat, "recovery" | "heard">): string {
  return [recovery, ...Object.values(heard).map((peer) => peer.recovery)].filter(Boolean).join(" ");
}
