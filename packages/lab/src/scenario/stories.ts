/** Stories: episodes that need certain writes at certain moments, which chance seldom gives. */
import type { Episode } from "./episodes.ts";
import { DAY_MS, type Step, type StepOf } from "./steps.ts";

type Write = StepOf<"call">["operation"];

/** Builds steps whose times are fractions of the episode, from 0 to 1. */
function script({ random, at, ms, region, key }: Episode) {
  const when = (part: number) => at + Math.floor(part * ms);
  return {
    when,
    span: (from: number, to = 1) => ({ at: when(from), for: Math.max(when(to) - when(from), 1) }),
    /** On the key that `region` created, there or elsewhere. */
    call(part: number, operation: Write, where = region): Step {
      return { at: when(part), do: "call", region: where, operation, key };
    },
    maybe: (chance: number, ...steps: Step[]) => (random.chance(chance) ? steps : []),
    stop: () => random.weighted({ StopKeyUsage: 3, DeleteKey: 1 }),
    record: () => random.pick(["CreateAlias", "TagResource", "PutResourcePolicy"] as const),
    oldCopy(part: number, where: string): Step {
      const kind = random.pick(["dump", "standby", "snapshot"]);
      const how = { snapshot: kind === "snapshot", standby: kind === "standby" };
      return { at: when(part), do: "restore", region: where, ...how };
    },
  };
}

/** The old primary makes these writes while cut off, and a forced promotion overtakes them. */
function overtaken(episode: Episode, writes: Write[]): Step[] {
  const { random, region, other } = episode;
  const { when, span, call, maybe, stop } = script(episode);
  const oneWay: Step = { ...span(0.1), do: "cut", from: region, to: other, both: false };
  return [
    ...maybe(0.7, call(0, "StartKeyUsage")),
    random.chance(0.6) ? oneWay : { ...span(0.1), do: "isolate", region },
    ...writes.map((write, index) => call(0.15 + 0.05 * index, write)),
    { at: when(0.3), do: "promote", from: region, to: other, force: true },
    ...maybe(0.2, call(0.7, "StartKeyUsage", other)),
    ...maybe(0.15, call(0.8, stop())),
    call(0.9, "TagResource"),
  ];
}

export const STORIES = {
  overtakenStop: (episode) => overtaken(episode, [script(episode).stop()]),
  overtakenStart: (episode) => overtaken(episode, ["StopKeyUsage", "StartKeyUsage"]),
  doublePromotion(episode) {
    const { random, region, other, third = other } = episode;
    const { when, span, call } = script(episode);
    const write = () => random.pick(["StartKeyUsage", "StopKeyUsage", "DeleteKey"] as const);
    return [
      { ...span(0), do: "isolate", region },
      { ...span(0), do: "isolate", region: other },
      { at: when(0.1), do: "promote", from: region, to: third, force: true },
      { at: when(0.1), do: "promote", from: region, to: other, force: true },
      ...[region, other, third].map((where) => call(0.6 + 0.3 * random.next(), write(), where)),
    ];
  },
  slowHandover({ random, at, ms, region, other }) {
    const by = random.between(200, 700);
    return [
      { at, do: "delay", from: other, to: region, by, for: ms },
      { at, do: "promote", from: region, to: other, force: false },
      { at: at + by, do: "hot-key", region, for: 2 * by },
    ];
  },
  deletion(episode) {
    const { random, region } = episode;
    const { when, span, call, maybe } = script(episode);
    const ahead = { ...span(0.3), do: "skew" as const, region, by: 31 * DAY_MS, behind: false };
    const process = random.pick([undefined, "replicator", "replicator", "database"] as const);
    return [
      call(0, "DeleteKey"),
      ...maybe(0.8, { ...ahead, process }),
      call(0.9, "TagResource"),
      ...maybe(0.8, { at: when(1), do: "advance-clock", by: random.pick([1, 4, 8, 8]) * DAY_MS }),
    ];
  },
  forgottenRestore(episode) {
    const { region, other } = episode;
    const { when, span, call, maybe, oldCopy } = script(episode);
    return [
      call(0, "DeleteKey"),
      { at: when(0.05), do: "backup", region },
      ...[call(0.1, "RestoreKey"), call(0.13, "StartKeyUsage")],
      call(0.16, "AddKeyReplicationRegions"),
      { at: when(0.3), do: "advance-clock", by: 8 * DAY_MS },
      ...maybe(0.8, { ...span(0.35), do: "cut", from: region, to: other, both: false }),
      ...maybe(0.8, { at: when(0.4), do: "expire-log", region }),
      oldCopy(0.4, region),
    ];
  },
  forgottenStop(episode) {
    const { random, region, other } = episode;
    const { when, span, call, maybe, stop, record, oldCopy } = script(episode);
    const restored = random.pick([region, other]);
    return [
      { at: when(0), do: "backup", region: restored },
      ...[call(0.05, record()), call(0.1, stop())],
      ...maybe(0.8, { ...span(0.3), do: "log-outage", region }),
      oldCopy(0.35, restored),
      ...maybe(0.1, { at: when(0.6), do: "resume", region: restored }),
      call(0.7, "AddKeyReplicationRegions"),
      call(0.9, "TagResource", restored),
    ];
  },
  snapshotWithoutLog(episode) {
    const { region } = episode;
    const { when, span, call } = script(episode);
    return [
      { at: when(0), do: "backup", region },
      call(0.1, "StopKeyUsage"),
      { ...span(0.3), do: "log-outage", region },
      { at: when(0.35), do: "restore", region, snapshot: true },
      call(0.5, "AddKeyReplicationRegions"),
    ];
  },
  /** Only a third region, which is away, still knows of the stop. */
  twoOldCopies(episode) {
    const { region, other, third } = episode;
    const { when, span, call, maybe } = script(episode);
    const both = [region, other];
    return [
      ...both.map((where): Step => ({ at: when(0), do: "backup", region: where })),
      call(0.05, "StopKeyUsage"),
      ...(third ? [{ ...span(0.3), do: "down" as const, region: third }] : []),
      ...maybe(0.7, { at: when(0.35), do: "expire-log", region }),
      ...both.map(
        (where): Step => ({ at: when(0.35), do: "restore", region: where, snapshot: false }),
      ),
      call(0.9, "AddKeyReplicationRegions"),
    ];
  },
  /** After a fast clock, sequences rise by one instead of with time, so a restore can reuse one. */
  reusedVersion(episode) {
    const { random, region, other } = episode;
    const { when, span, call } = script(episode);
    const by = random.pick([14 * 60_000, DAY_MS]);
    const [forgotten, again] = random.chance(0.5) ? [1, 0] : [0, 1];
    const usage = (index: number) => (index ? "StartKeyUsage" : "StopKeyUsage");
    return [
      { ...span(0, 0.1), do: "skew", region, by, behind: false },
      call(0.05, "StartKeyUsage"),
      { at: when(0.15), do: "backup", region },
      call(0.2, usage(forgotten)),
      { ...span(0.3), do: "cut", from: other, to: region, both: true },
      { at: when(0.35), do: "expire-log", region },
      { at: when(0.35), do: "restore", region, snapshot: false, standby: true },
      call(0.95, usage(again)),
    ];
  },
  retention(episode) {
    const { random, region } = episode;
    const { when, call, maybe, record } = script(episode);
    const lostAt = random.pick([0.1, 0.8]);
    return [
      ...[call(0, record()), call(0.01, record())],
      { at: when(0.1), do: "expire-log", region, keep: random.pick([0, 0, 2]) },
      { at: when(lostAt), do: "lose-database", region },
      { at: when(random.pick([lostAt, 0.85])), do: "rebuild", region },
      ...maybe(
        0.3,
        { at: when(0.9), do: "lose-database", region },
        { at: when(1), do: "rebuild", region },
      ),
    ];
  },
  /** The old database has all that the log has lost. */
  rebuildBesideDatabase(episode) {
    const { random, region, other } = episode;
    const { when, call, stop, record } = script(episode);
    const rebuilt = random.pick([region, other]);
    return [
      ...[call(0, record()), call(0.1, stop())],
      random.chance(0.5)
        ? { at: when(0.3), do: "expire-log", region }
        : { at: when(0.3), do: "truncate-log", region, records: random.between(3, 12) },
      { at: when(0.3), do: "rebuild", region: rebuilt },
      call(0.35, record()),
    ];
  },
  retiring(episode) {
    const { random, region, other } = episode;
    const { when, call, stop } = script(episode);
    return [
      call(0, stop()),
      { at: when(0.1), do: "lose-region", region, keepTopic: random.chance(0.4) },
      { at: when(random.pick([0.11, 0.9, 0.9])), do: "lose-database", region: other },
      { at: when(1), do: "rebuild", region: other },
    ];
  },
  wrongIdentity(episode) {
    const { region, other } = episode;
    const { when, span, call, maybe, stop } = script(episode);
    return [
      { ...span(0), do: "wrong-identity", from: region, to: other },
      call(0.2, stop()),
      ...maybe(0.5, { at: when(0.6), do: "lose-region", region, keepTopic: true }),
    ];
  },
  hotKey({ random, at, ms, region }) {
    const span = { at, for: Math.min(ms, random.between(500, 2500)) };
    const miss = random.pick([0.3, 1, 1]);
    return [
      { ...span, do: "hot-key", region },
      // Outlasts the hot key, or the next notification would reveal the missed ones.
      {
        at,
        for: Math.min(ms, span.for + 3000),
        do: "flaky-processes",
        region,
        fail: 0,
        crash: 0,
        miss,
      },
    ];
  },
} satisfies Record<string, (episode: Episode) => Step[]>;
