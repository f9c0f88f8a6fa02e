/** A region's database as one process sees it: with latency, failures and late notifications. */
import { sleep } from "@keyfleet/domain";
import {
  ANYTHING_CHANGED,
  HeardRevisions,
  isNews,
  type MemoryStore,
  type Rebuild,
  type RegionView,
  type Store,
  type StoreChange,
  StoreUnavailable,
} from "@keyfleet/store";
import type { SeededRandom } from "../random.ts";
import type { Condition } from "../run/active-faults.ts";
import { INJECTED, type SimulatedProcess } from "./process.ts";

/** Matches the Postgres driver's connection timeout. */
const TIMEOUT_MS = 4_000;
const POLL_MS = 200;

export interface Connection {
  conditionOf(): Condition;
  /** The chance that a notification is lost. */
  missChance(): number;
  random: SeededRandom;
  onQuery(): void;
}

export function storeFor(
  process: SimulatedProcess,
  database: MemoryStore,
  { conditionOf, missChance, random, onQuery }: Connection,
): Store {
  const { region } = database;
  const failure = () => new StoreUnavailable(region, new Error(`no connection ${INJECTED}`));
  // The production class decides what a notification, or a missed one, means.
  const heard = new HeardRevisions();
  const inFlight: [number, StoreChange][] = [];
  let latest: { revision: number; change: StoreChange } | undefined;

  const hear = () => {
    for (const notification of inFlight.splice(0)) heard.notified(...notification);
  };
  const unwatch = database.watch((change) => {
    if (!isNews(change)) return;
    latest = { revision: database.revision, change };
    if (missChance() > 0 && random.chance(missChance())) return;
    if (inFlight.push([database.revision, change]) > 1) return;
    const deliver = () => {
      if (conditionOf() === "running") hear();
      else process.clock.schedule(POLL_MS, deliver);
    };
    process.clock.schedule(random.chance(0.05) ? random.between(20, 300) : 1, deliver);
  });
  process.onDeath(unwatch);

  const transact: Store["transact"] = async (work, needs) => {
    let before = Infinity;
    const noting: typeof work = (transaction) => {
      before = database.revision;
      return work(transaction);
    };
    const commit = async () => [await database.transact(noting, needs), latest] as const;
    const [result, own] = await reach(commit);
    if (own && own.revision > before) heard.committed(own.revision, own.change);
    return result;
  };

  async function sync(): Promise<RegionView> {
    const ask = () => Promise.all([database.revision, database.sync()]);
    const [revision, view] = await reach(ask);
    hear();
    heard.compare(revision, view);
    return view;
  }

  async function whenBack<Result>(operation: () => Promise<Result>): Promise<Result> {
    for (let waited = 0; conditionOf() === "paused" && waited < TIMEOUT_MS; waited += POLL_MS) {
      await sleep(process.clock, POLL_MS);
    }
    if (conditionOf() === "running") return operation();
    throw failure();
  }
  const reach = <Result>(operation: () => Promise<Result>) => {
    onQuery();
    return process.reach(
      () => (conditionOf() === "running" ? operation() : whenBack(operation)),
      failure,
    );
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
    const swapped = () => heard.watchers.tell(ANYTHING_CHANGED);
    return {
      ...rebuild,
      finish: (lastStep) => reach(() => rebuild.finish(() => untilDeath(lastStep))).then(swapped),
      end: () => rebuild.end().then(unwatchDeath),
    };
  }

  return {
    region,
    transact,
    sync,
    view: () => reach(() => database.view()),
    health: () => database.health(),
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
    watch: (listener) => heard.watchers.add(listener),
    close: async () => {},
  };
}
