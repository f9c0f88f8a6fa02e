/** The log as one process sees it: behind slow and broken links, on brokers that may misbehave. */
import { sleep } from "@keyfleet/domain";
import type { EventLog } from "@keyfleet/log";
import { INJECTED, type SimulatedProcess } from "./process.ts";
import type { World } from "./world.ts";

export function logFor(process: SimulatedProcess, region: string, world: World): EventLog {
  const { log, faults, trace } = world;
  const random = world.random.fork(`log ${world.nextStreamId()}`);
  const failure = () => new Error(`the log cannot be reached ${INJECTED}`);
  const isAway = (topic: string) =>
    faults.isCut(topic, region) || faults.conditionOf(topic, "broker") !== "running";

  /** A connection is refused at once, or times out. */
  async function fail(): Promise<never> {
    if (random.chance(0.3)) await sleep(process.clock, random.between(100, 5000));
    throw failure();
  }

  function mangle(topic: string, records: readonly Buffer[]): Buffer[] {
    let stored = [...records];
    for (const { duplicate, reorder, lose } of faults.on("flaky-log", topic)) {
      stored = stored.filter(() => !random.chance(lose));
      stored = stored.flatMap((record) => (random.chance(duplicate) ? [record, record] : record));
      // A delayed record is stored after records that were appended later.
      const delayed = stored.filter(() => random.chance(reorder));
      stored = stored.filter((record) => !delayed.includes(record));
      if (delayed.length === 0) continue;
      world.time.schedule(random.between(1, 1500), () => {
        if (!faults.isLost(topic)) void log.append(topic, delayed);
      });
    }
    return stored;
  }

  return {
    append: (topic, records) =>
      process.reach(() => {
        if (isAway(topic)) return fail();
        trace.noteAppend(records, world.time.now());
        world.recorder.noteAppend(topic, records);
        return log.append(topic, mangle(topic, records));
      }, failure),
    read: (topic, request) =>
      process.reach(async () => {
        if (isAway(topic)) return fail();
        world.recorder.noteQuery(region);
        const batch = await log.read(topic, request);
        const delayMs = faults.delayMs(topic, region);
        if (delayMs > 0) await sleep(process.clock, delayMs, request.signal);
        if (isAway(topic)) return fail();
        if (batch.gap) trace.count("logGap");
        return batch;
      }, failure),
    close: async () => {},
  };
}
