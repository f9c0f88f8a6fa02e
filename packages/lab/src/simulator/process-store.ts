/** A region's database as one process sees it: at a distance, and with news that takes a while. */
import { sleep } from "@keyfleet/domain";
import { type Rebuild, type Store, type StoreChange, StoreUnavailable } from "@keyfleet/store";
import type { SeededRandom } from "../random.ts";
import type { Condition } from "../run/active-faults.ts";
import { INJECTED, type SimulatedProcess } from "./process.ts";

/** As the driver's limit for a connection. */
const PATIENCE_MS = 4_000;
const POLL_MS = 200;

export function storeFor(
  process: SimulatedProcess,
  database: Store,
  conditionOf: () => Condition,
  random: SeededRandom,
): Store {
  const { region } = database;
  const failure = () => new StoreUnavailable(region, new Error(`no connection ${INJECTED}`));
  const listeners = new Set<(change: StoreChange) => void>();
  const unheard: StoreChange[] = [];

  const hear = () => {
    for (const change of unheard.splice(0)) for (const listener of listeners) listener(change);
  };
  const unwatch = database.watch((change) => {
    // As with Postgres, other processes hear only of what may concern them.
    const { all, keys, records, journaled, duties } = change;
    if (!(all || journaled || duties || keys.length + records.length > 0)) return;
    if (unheard.push(change) > 1) return;
    const deliver = () => {
      if (conditionOf() === "running") hear();
      else process.clock.schedule(POLL_MS, deliver);
    };
    process.clock.schedule(random.chance(0.05) ? random.between(20, 300) : 1, deliver);
  });
  process.onDeath(unwatch);

  async function whenBack<Result>(operation: () => Promise<Result>): Promise<Result> {
    for (let waited = 0; conditionOf() === "paused" && waited < PATIENCE_MS; waited += POLL_MS) {
      await sleep(process.clock, POLL_MS);
    }
    if (conditionOf() === "running") return operation();
    throw failure();
  }
  const reach = <Result>(operation: () => Promise<Result>) =>
    process.reach(() => (conditionOf() === "running" ? operation() : whenBack(operation)), failure);
  const thenHear = <Result>(result: Result) => {
    hear();
    return result;
  };

  /** The database undoes the rebuild of a process that has died. */
  async function beginRebuild(): Promise<Rebuild> {
    const rebuild = await database.beginRebuild();
    let abandon = () => {};
    const unwatchDeath = process.onDeath(() => {
      abandon();
      void rebuild.end();
    });
    const untilDeath = (lastStep: () => Promise<void>) =>
      new Promise<void>((resolve, reject) => {
        abandon = () => reject(failure());
        lastStep().then(resolve, reject);
      });
    return {
      ...rebuild,
      finish: (lastStep) => reach(() => rebuild.finish(() => untilDeath(lastStep))).then(thenHear),
      end: () => rebuild.end().then(unwatchDeath),
    };
  }

  return {
    region,
    transact: (work, needs) => reach(() => database.transact(work, needs)).then(thenHear),
    sync: () => reach(() => database.sync()).then(thenHear),
    view: () => reach(() => database.view()),
    key: (keyId) => reach(() => database.key(keyId)),
    keys: (query) => reach(() => database.keys(query)),
    scanKeys: (visit) => reach(() => database.scanKeys(visit)),
    record: (address) => reach(() => database.record(address)),
    records: (query) => reach(() => database.records(query)),
    outbox: (limit) => reach(() => database.outbox(limit)),
    markPublished: (id) => reach(() => database.markPublished(id)),
    unpublishedWrites: () => reach(() => database.unpublishedWrites()),
    quarantined: () => reach(() => database.quarantined()),
    clearQuarantine: (sha256s) => reach(() => database.clearQuarantine(sha256s)),
    forgetInvocations: (before) => reach(() => database.forgetInvocations(before)),
    auditRecords: (query) => reach(() => database.auditRecords(query)),
    dropAuditRecords: (through) => reach(() => database.dropAuditRecords(through)),
    beginRebuild: () => whenBack(beginRebuild),
    watch(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    close: async () => {},
  };
}
