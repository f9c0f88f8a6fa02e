import { pointAlias, queueAnnouncement } from "@keyfleet/domain";
import { expect, it, vi } from "vitest";
import {
  A,
  ACCOUNT,
  KEY,
  OTHER_KEY,
  ofType,
  stop,
  testFleet,
  typesOf,
} from "../testing/test-fleet.ts";
import { announceNext, scheduleAnnouncement } from "./announcer.ts";

it("publishes the outbox in order, then a heartbeat whose digests cover it", async () => {
  const { a } = await testFleet();
  await a.createKey(KEY);
  await a.changeKey(KEY, stop);
  await a.createKey(OTHER_KEY);
  await a.publish();
  expect(typesOf(a.topic())).toEqual(["KeyCreated", "KeyUsageStopped", "KeyCreated", "Heartbeat"]);
  expect(a.topic().at(-1).digests).toEqual({ [A]: a.state().digests[A] });
  expect(await a.outbox()).toEqual([]);
});

it("keeps the outbox while the log is away, and says why until it is back", async () => {
  const { a, log } = await testFleet();
  await a.createKey(KEY);
  vi.spyOn(log, "append").mockRejectedValueOnce(new Error("No broker"));
  await expect(a.publish()).rejects.toThrow("No broker");
  expect(typesOf(await a.outbox())).toEqual(["KeyCreated"]);
  expect(a.state().relayError).toBe("No broker");
  await a.publish();
  expect(ofType(a.topic(), "KeyCreated")).toHaveLength(1);
  expect(a.state().relayError).toBeUndefined();
});

it("publishes an event again if it failed between the append and the outbox's update", async () => {
  const { a } = await testFleet();
  await a.createKey(KEY);
  vi.spyOn(a.store, "markPublished").mockRejectedValueOnce(new Error("No database"));
  await expect(a.publish()).rejects.toThrow("No database");
  await a.publish();
  expect(ofType(a.topic(), "KeyCreated")).toHaveLength(2);
});

it("sends no heartbeat from a database that may be outdated", async () => {
  const { a } = await testFleet();
  await a.createKey(KEY);
  a.store.restart();
  await a.publish();
  expect(typesOf(a.topic())).toEqual(["KeyCreated"]);
});

it("announces the latest state of every key and record, and answers who asked", async () => {
  const { a } = await testFleet();
  await a.createKey(KEY);
  await a.changeKey(KEY, stop);
  await a.changeRecord(pointAlias({ accountId: ACCOUNT, name: "alias/one", keyId: KEY }));
  await a.store.transact((work) => work.update(queueAnnouncement({ requestId: "asked" })));
  await announceNext(a.context, a.store.viewNow(), new AbortController().signal);
  expect(typesOf(a.topic())).toEqual(["KeyUsageStopped", "AliasUpdated"]);
  expect(a.state().announcements).toEqual([]);
  expect((await a.outbox()).at(-1)).toMatchObject({ type: "RepairCompleted", requestId: "asked" });
});

it("schedules a full announcement three times in each retention period", async () => {
  const { a, clock } = await testFleet();
  const countAfter = async (milliseconds: number) => {
    await clock.advance(milliseconds);
    await scheduleAnnouncement(a.context, a.store.viewNow());
    return a.state().announcementCount;
  };
  expect(await countAfter(0)).toBe(1);
  expect(await countAfter(a.context.settings.retentionMs / 3 - 1)).toBe(1);
  expect(await countAfter(1)).toBe(2);
});

it("refills a topic that was deleted", async () => {
  const { a, log, heartbeats } = await testFleet();
  await a.createKey(KEY);
  a.startReplicator();
  await heartbeats(2);
  log.deleteTopic(A);
  await heartbeats(3);
  expect(typesOf(a.topic())).toContain("KeyCreated");
});
