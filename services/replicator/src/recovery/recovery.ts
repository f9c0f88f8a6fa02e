/**
 * A database that has just started may be an old backup. Before the region writes to it, the region
 * reads its own topic to the end, then asks its peers whether they know more of its keys.
 */
import {
  cannotVouch,
  confirmedByPeersAt,
  type DatabaseMark,
  EMPTY_DIGEST,
  isNewRegion,
  isSameRun,
  isSilent,
  markCaughtUp,
  missingAfterReplay,
  type RegionAtTime,
  type RegionState,
  raiseSequenceFloor,
  setAnnouncedAllAt,
  setMissing,
  setUnvouched,
  silenceMs,
  vouchesFor,
} from "@keyfleet/domain";
import type { LogBatch } from "@keyfleet/log";
import type { RegionView, Transaction } from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";
import { peersInDoubt } from "./old-copy.ts";

interface Attempt {
  id: string;
  /** The attempt stops waiting for silent peers some time after its last progress. */
  progressAt: number;
  ownDigest: string | undefined;
}

export class Recovery {
  readonly #context: ReplicatorContext;
  readonly #onProgress: () => void;
  #database: DatabaseMark | undefined;
  /** The topics that have been read to their end into `#database`. */
  readonly #readToEnd = new Set<string>();
  #attempt: Attempt | undefined;

  constructor(context: ReplicatorContext, onProgress: () => void) {
    this.#context = context;
    this.#onProgress = onProgress;
  }

  get attemptId(): string | undefined {
    return this.#attempt?.id;
  }

  get isReadingOwnTopic(): boolean {
    return this.#attempt !== undefined && !this.hasRead(this.#context.keyring.region);
  }

  hasRead(topic: string): boolean {
    return this.#readToEnd.has(topic);
  }

  /** The id of the attempt on the given database, once it has read the region's own topic. */
  idOnceRead(database: DatabaseMark): string | undefined {
    return this.#isOn(database) && !this.isReadingOwnTopic ? this.attemptId : undefined;
  }

  noteRead(topic: string, { remaining }: LogBatch): void {
    const isOwn = topic === this.#context.keyring.region;
    const isProgress = isOwn ? !this.hasRead(topic) : remaining > 0;
    if (remaining === 0) this.#readToEnd.add(topic);
    if (!this.#attempt) return;
    if (isProgress) this.#attempt.progressAt = this.#context.clock.now();
    this.#onProgress();
  }

  /** Starts or ends an attempt to suit the database. True if all topics must be read afresh. */
  track({ recoveryState, database }: RegionView): boolean {
    const isReady = recoveryState === "ready";
    if (isReady) this.#attempt = undefined;
    if (this.#isOn(database) && (isReady || this.#attempt)) return false;
    this.#database = database;
    this.#readToEnd.clear();
    if (isReady) return true;
    const { random, clock } = this.#context;
    const id = random.bytes(8).toString("hex");
    this.#attempt = { id, progressAt: clock.now(), ownDigest: undefined };
    return true;
  }

  async finishIfCaughtUp(view: RegionView): Promise<void> {
    const attempt = this.#attempt;
    if (!attempt || this.isReadingOwnTopic || this.#shouldWait(view, attempt)) return;
    const { store, logger } = this.#context;
    const outcome = await store.transact((transaction) => this.#finish(transaction, attempt));
    this.#attempt = undefined;
    const { region } = store;
    const { unconfirmed = [], unvouched, missing = [] } = outcome ?? {};
    if (unconfirmed.length > 0) {
      const peers = unconfirmed.join(",");
      logger.warn("Taking writes without word from some peers", { region, peers });
    }
    if (unvouched) logger.warn(cannotVouch(region, unvouched), { region });
    for (const what of missing) logger.warn("The recovery is not whole", { region, what });
  }

  /** Takes regions off the unvouched list as a database in service catches up with them. */
  async recheckUnvouched(view: RegionView): Promise<void> {
    const { state } = view;
    const isSettled = this.#remainingDoubts(view).length === (state.unvouched?.length ?? 0);
    if (isSettled && state.caughtUpOn?.timeline && !state.replay) return;
    await this.#context.store.transact((transaction) => {
      const { recoveryState, database } = transaction;
      if (recoveryState !== "ready" || !this.#isOn(database)) return;
      // This also adds the timeline and drops the replay, which the first release does not.
      transaction.update(markCaughtUp(database), setUnvouched(this.#remainingDoubts(transaction)));
    });
  }

  #remainingDoubts(view: RegionAtTime): string[] {
    const { region, peers } = this.#context.keyring;
    const patienceMs = silenceMs(this.#context.settings);
    return (view.state.unvouched ?? []).filter((name) => {
      if (name !== region) return peersInDoubt(this.#context, view, this.#readToEnd, [name])[0];
      return !this.#hasSoundPeer(view.state) || confirmedByPeersAt(view, peers, patienceMs) < 0;
    });
  }

  #shouldWait(view: RegionView, attempt: Attempt): boolean {
    const { clock, settings } = this.#context;
    const { state, now } = view;
    const ownDigest = state.digests[state.region];
    if (ownDigest !== attempt.ownDigest) {
      Object.assign(attempt, { ownDigest, progressAt: clock.now() });
    }
    const awaited = [...this.#unconfirmed(state, attempt), ...this.#peersInDoubt(view)];
    const isHelping = (peer: string) => {
      const link = state.links[peer];
      return link?.heartbeat?.announcing && !isSilent(link, now, silenceMs(settings));
    };
    const patient = Math.abs(clock.now() - attempt.progressAt) < silenceMs(settings);
    return awaited.length > 0 && (patient || awaited.some(isHelping));
  }

  #finish(transaction: Transaction, attempt: Attempt) {
    const { state, recoveryState, database, now } = transaction;
    if (recoveryState === "ready" || !this.#isOn(database)) return undefined;
    const unconfirmed = this.#unconfirmed(state, attempt);
    const mayHaveForgotten = unconfirmed.length > 0 || !this.#hasSoundPeer(state);
    const peers = this.#peersInDoubt(transaction);
    transaction.update(markCaughtUp(database));
    if (isNewRegion(state)) return { unconfirmed };
    if (unconfirmed.length > 0) transaction.update(raiseSequenceFloor(now));
    if (recoveryState !== "replaced") return { unconfirmed };
    const own = mayHaveForgotten && !state.replay?.whole ? [state.region] : [];
    const inherited = (state.replay?.inventory ? state.replay : state).unvouched ?? [];
    const missing = missingAfterReplay(state, peers);
    transaction.update(setUnvouched([...inherited, ...own, ...peers]), setMissing(missing));
    // A replaced database cannot know what the topic still holds, so a full announcement is due.
    transaction.update(setAnnouncedAllAt(undefined));
    return { unconfirmed, unvouched: transaction.state.unvouched, missing };
  }

  #hasSoundPeer({ region, links }: RegionState): boolean {
    return this.#context.keyring.peers.some((peer) => vouchesFor(links[peer]?.heartbeat, region));
  }

  #peersInDoubt(view: RegionView): string[] {
    if (view.recoveryState !== "replaced" || isNewRegion(view.state)) return [];
    return peersInDoubt(this.#context, view, this.#readToEnd);
  }

  /** Peers that have not sent a matching digest of our keys since they heard of this attempt. */
  #unconfirmed({ region, digests, links }: RegionState, { id }: Attempt): string[] {
    return this.#context.keyring.peers.filter((peer) => {
      const heartbeat = links[peer]?.heartbeat;
      if (!heartbeat?.digests || heartbeat.heard[region]?.recovery !== id) return true;
      return (heartbeat.digests[region] ?? EMPTY_DIGEST) !== (digests[region] ?? EMPTY_DIGEST);
    });
  }

  /** A standby's promotion changes the timeline without a restart. */
  #isOn(database: DatabaseMark): boolean {
    return isSameRun(database, this.#database) && database.timeline === this.#database?.timeline;
  }
}
