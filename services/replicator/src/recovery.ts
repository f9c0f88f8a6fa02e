/**
 * A database that has just started may be an old backup. Before the region writes to it, the region
 * reads its own topic to the end, then asks its peers whether they know more of its keys.
 */
import {
  type DatabaseMark,
  EMPTY_DIGEST,
  type Link,
  type RegionState,
  silenceMs,
} from "@keyfleet/domain";
import type { LogBatch } from "@keyfleet/log";
import type { RegionView } from "@keyfleet/store";
import type { ReplicatorContext } from "./context.ts";

export interface RecoveryAttempt {
  id: string;
  database: DatabaseMark;
  ownTopicRead: boolean;
  /** Silent peers are given up on once nothing has moved for a while. */
  progressAt: number;
  ownDigest: string | undefined;
}

export class Recovery {
  readonly #context: ReplicatorContext;
  readonly #onProgress: () => void;
  #attempt: RecoveryAttempt | undefined;

  constructor(context: ReplicatorContext, onProgress: () => void) {
    this.#context = context;
    this.#onProgress = onProgress;
  }

  get attempt(): Readonly<RecoveryAttempt> | undefined {
    return this.#attempt;
  }

  attemptWaitingFor(topic: string): RecoveryAttempt | undefined {
    const waiting = topic === this.#context.keyring.region && !this.#attempt?.ownTopicRead;
    return waiting ? this.#attempt : undefined;
  }

  /** `attempt` is the one that was waiting for the topic when the read began. */
  noteRead(topic: string, batch: LogBatch, attempt: RecoveryAttempt | undefined): void {
    const current = this.#attempt;
    if (!current) return;
    if (attempt && batch.remaining === 0) attempt.ownTopicRead = true;
    const isPeer = topic !== this.#context.keyring.region;
    if (attempt || (isPeer && batch.remaining > 0)) current.progressAt = this.#context.clock.now();
    this.#onProgress();
  }

  /** Starts or ends an attempt to suit the database. True if it started one. */
  follow({ standing, database }: RegionView): boolean {
    if (standing === "ready") this.#attempt = undefined;
    if (standing === "ready" || sameDatabase(this.#attempt?.database, database)) return false;
    const { random, clock } = this.#context;
    const id = random.bytes(8).toString("hex");
    const progressAt = clock.now();
    this.#attempt = { id, database, ownTopicRead: false, progressAt, ownDigest: undefined };
    return true;
  }

  async finishIfCaughtUp({ state }: RegionView): Promise<void> {
    const attempt = this.#attempt;
    if (!attempt?.ownTopicRead) return;
    const { store, clock, keyring, settings, logger } = this.#context;
    const unconfirmed = keyring.peers.filter(
      (peer) => !confirms(state.links[peer], state, attempt),
    );
    const ownDigest = state.digests[state.region];
    if (ownDigest !== attempt.ownDigest) {
      Object.assign(attempt, { ownDigest, progressAt: clock.now() });
    }
    const isHelping = (peer: string) => {
      const link = state.links[peer];
      return link?.heartbeat?.announcing && clock.now() - (link.heardAt ?? 0) < silenceMs(settings);
    };
    const patient = clock.now() - attempt.progressAt < silenceMs(settings);
    if (unconfirmed.length > 0 && (patient || unconfirmed.some(isHelping))) return;
    await store.transact((transaction) => {
      if (!sameDatabase(attempt.database, transaction.database)) return;
      // A replaced database knows nothing of what the log still holds.
      const replaced = transaction.standing === "replaced";
      const announcedAllAt = replaced ? undefined : transaction.state.announcedAllAt;
      transaction.state = { ...transaction.state, caughtUpOn: attempt.database, announcedAllAt };
    });
    this.#attempt = undefined;
    if (unconfirmed.length === 0) return;
    const fields = { region: state.region, peers: unconfirmed.join(",") };
    logger.warn("Taking writes without word from some peers", fields);
  }
}

function confirms(link: Link | undefined, state: RegionState, attempt: RecoveryAttempt): boolean {
  const { region, digests } = state;
  const heartbeat = link?.heartbeat;
  if (!heartbeat?.digests || heartbeat.heard[region]?.recovery !== attempt.id) return false;
  return (heartbeat.digests[region] ?? EMPTY_DIGEST) === (digests[region] ?? EMPTY_DIGEST);
}

function sameDatabase(a: DatabaseMark | undefined, b: DatabaseMark): boolean {
  return a?.id === b.id && a.boot === b.boot;
}
