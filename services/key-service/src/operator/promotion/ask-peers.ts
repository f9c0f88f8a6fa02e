/** Asks other regions over the log, so that an answer also proves that the link works. */
import { isSilent, type RepairRequested, silenceMs, sleep } from "@keyfleet/domain";
import type { RegionView } from "@keyfleet/store";
import type { Region } from "../../region.ts";

const FIRST_POLL_MS = 5;
const LAST_POLL_MS = 100;

/** Polls until the condition holds. False if the time runs out first. */
export async function waitUntil(
  { clock }: Region,
  limitMs: number,
  holds: (waitedMs: number) => Promise<boolean>,
): Promise<boolean> {
  const startedAt = clock.now();
  for (let pause = FIRST_POLL_MS, slept = 0; ; pause = Math.min(pause * 2, LAST_POLL_MS)) {
    const waited = Math.max(slept, clock.now() - startedAt);
    if (await holds(waited)) return true;
    if (waited >= limitMs) return false;
    await sleep(clock, pause);
    slept += pause;
  }
}

export interface Question extends Pick<RepairRequested, "to" | "primary" | "keyId" | "digest"> {
  /** A region that is probably lost, and so gets only about one heartbeat to answer. */
  doubtful?: string;
}

// A peer may have to pass on every key of a region before it answers.
const LONGEST_WAIT_HEARTBEATS = 90;

export interface Answers {
  /** All that these peers published before their answer has been applied here. */
  answered: string[];
  /** These were still working their way to the question when the longest wait ended. */
  busy: string[];
}

export async function askPeers(
  region: Region,
  { doubtful, ...question }: Question,
): Promise<Answers> {
  const { store, keyring, random, settings } = region;
  const requestId = random.bytes(9).toString("base64url");
  const askedAt = await store.transact((transaction) => {
    const { now } = transaction;
    const request = { type: "RepairRequested" as const, ...question, requestId };
    transaction.publish(keyring.sign(request, now).text, now);
    return now;
  });
  let answered: string[] = [];
  let awaited: string[] = [];
  await waitUntil(region, LONGEST_WAIT_HEARTBEATS * settings.heartbeatMs, async (waitedMs) => {
    const view = await store.view();
    const { links, relayError } = view.state;
    answered = question.to.filter((peer) => links[peer]?.answers?.includes(requestId));
    const mayYetAnswer = (peer: string) => {
      if (answered.includes(peer)) return false;
      // A link that has just been restored shows as broken until its next heartbeat.
      if (waitedMs < 1.5 * settings.heartbeatMs) return peer !== doubtful || !links[peer]?.error;
      if (peer === doubtful || relayError || isSilent(links[peer], view.now, silenceMs(settings))) {
        return false;
      }
      const busy =
        links[peer]?.heartbeat?.announcing ||
        links[peer]?.backlog ||
        isBehindOnUs(region, view, peer, askedAt);
      return Boolean(busy) || waitedMs < 2 * silenceMs(settings);
    };
    awaited = question.to.filter(mayYetAnswer);
    return awaited.length === 0;
  });
  return { answered, busy: awaited };
}

/** The peer is heard, and reads our topic, but has not come to what we published at that time. */
function isBehindOnUs(
  { name, settings }: Region,
  { state: { links }, now }: RegionView,
  peer: string,
  publishedAt: number,
): boolean {
  const heartbeat = links[peer]?.heartbeat;
  if (!heartbeat || isSilent(links[peer], now, silenceMs(settings))) return false;
  return !heartbeat.silent.includes(name) && (heartbeat.heard[name]?.at ?? 0) < publishedAt;
}
