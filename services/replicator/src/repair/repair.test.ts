import { keyDigestsOf, replicaStatus } from "@keyfleet/domain";
import { expect, it } from "vitest";
import { A, B, KEY, OTHER_KEY, ofType, testFleet } from "../testing/test-fleet.ts";
import { recountIfStale } from "./recount.ts";
import { retransmit } from "./retransmission.ts";

/** `to` reads one more heartbeat of `from`, and what was published before it. */
async function tell(from, to): Promise<void> {
  await from.publish();
  await to.consume(from.keyring.region);
}

async function fleetThatLostAnEvent() {
  const fleet = await testFleet();
  await fleet.a.createKey(KEY);
  await fleet.a.store.markPublished(1);
  return fleet;
}

it("asks for no repair while the digests match", async () => {
  const { a, b } = await testFleet();
  await a.createKey(KEY);
  for (let count = 0; count < 3; count++) await tell(a, b);
  expect(b.state().links[A].differences).toEqual({});
  expect(ofType(await b.outbox(), "RepairRequested")).toEqual([]);
});

it("asks for a repair at the second sight of the same difference, and then pauses", async () => {
  const { a, b } = await fleetThatLostAnEvent();
  await tell(a, b);
  expect(await b.outbox()).toEqual([]);
  await tell(a, b);
  expect(await b.outbox()).toMatchObject([{ type: "RepairRequested", to: [A], primary: A }]);
  await tell(a, b);
  expect(await b.outbox()).toHaveLength(1);
});

it("answers a request with an announcement of the keys asked for", async () => {
  const { a, b } = await fleetThatLostAnEvent();
  await tell(a, b);
  await tell(a, b);
  await tell(b, a);
  expect(a.state().announcements).toMatchObject([{ primary: A }]);
});

it("announces nothing to a region that has the same digest", async () => {
  const { a, b, log } = await testFleet();
  await a.createKey(KEY);
  const request = { to: [A], primary: A, digest: a.state().digests[A], requestId: "one" };
  const { text } = b.keyring.sign({ type: "RepairRequested", ...request }, 1);
  await log.append(B, [Buffer.from(text)]);
  await a.consume(B);
  expect(a.state().announcements).toEqual([]);
  expect((await a.outbox()).at(-1)).toMatchObject({ type: "RepairCompleted", requestId: "one" });
});

it("retransmits an unacknowledged key once the peer has read a later heartbeat", async () => {
  const { a, b, heartbeats } = await testFleet();
  const progress = new Map();
  const timesSent = async () => {
    await retransmit(a.context, a.store.viewNow(), progress);
    return ofType(a.topic(), "KeyCreated").length;
  };
  await a.createKey(KEY);
  await heartbeats(1);
  await tell(a, b);
  expect(await timesSent()).toBe(1);
  // The acknowledgement is lost.
  await b.store.markPublished(1);
  await tell(b, a);
  expect([await timesSent(), await timesSent()]).toEqual([2, 2]);
  await b.consume(A);
  await tell(b, a);
  expect(replicaStatus(await a.store.key(KEY), B)).toEqual({ status: "SYNCHRONIZED" });
});

it("recounts the content digests that the first release does not keep", async () => {
  const { a } = await testFleet();
  await a.createKey(KEY);
  const { content: outdated } = a.state();
  await a.createKey(OTHER_KEY);
  const { content } = a.state();
  await a.store.transact((work) => work.replaceSummary({ ...work.state, content: outdated }));
  expect(keyDigestsOf(a.state()).contentDigests).toBeUndefined();
  await recountIfStale(a.context, a.store.viewNow(), AbortSignal.abort());
  expect(a.state().content).toEqual(content);
});
