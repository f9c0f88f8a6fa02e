/** A key that is in steady use needs no database: it neither waits for one, nor fails with it. */
import { violation } from "../evidence.ts";
import type { StepSpan } from "../facts.ts";
import { type CallRecord, isMirrored, isUse, mirrored } from "../history.ts";
import type { Violation } from "../violation.ts";
import { changedKeys, type Inside } from "./observations.ts";

/** How long a simulated request takes to reach its process. */
const AT_ONCE_MS = 1;
/** Calls this frequent keep a cache fresh. It is also the slowest notification's delay. */
const STEADY_MS = 400;
/** For the cache revalidation that the previous call started. */
const QUERY_MS = 50;
/** By then a process has given up on an unreachable database. */
const DATABASE_TIMEOUT_MS = 6_000;

export function* checkCache(inside: Inside): Generator<Violation> {
  const { facts, faultFree } = inside;
  const changes = inside.all.commits.flatMap((commit) => {
    return [...changedKeys(commit)].map(([{ key }]) => ({ keyId: key.facts.keyId, commit }));
  });
  const uses = facts.history.calls.filter(isUse).sort((a, b) => a.startMs - b.startMs);
  const allKeysFit = facts.finalKeys.size <= facts.history.settings.cacheSize;
  const latest = new Map<string, CallRecord>();
  for (const use of uses) {
    const { region, instance, subject = "", startMs, endMs } = use;
    const process = `${region} ${instance}`;
    const [loaded, previous] = [latest.get(`${process} ${subject}`), latest.get(process)];
    const earlier = latest.get(`before ${process}`);
    latest.set(`${process} ${subject}`, use).set(process, use);
    if (previous) latest.set(`before ${process}`, previous);
    if (use.error?.includes("it is CREATE_COMPLETE")) {
      yield violation("stopped-is-stopped", subject, "A refusal names a false cause.", use);
    }
    if (use.outcome === "ok" && isInDoubt(inside, use)) {
      yield violation("stopped-is-stopped", subject, "A key was used while it was in doubt.", use);
    }
    // An alias may lead to another key at any time.
    if (isMirrored(use)) continue;
    if (!allKeysFit || loaded?.outcome !== "ok" || loaded.endMs >= startMs) continue;
    if (use.attempts > 1 && inside.instances > 1) continue;
    const sinceMs = loaded.startMs - STEADY_MS;
    const hasChanged =
      changes.some(({ keyId, commit: { atMs } }) => {
        return keyId === subject && atMs >= sinceMs && atMs <= endMs;
      }) ||
      facts.calls.has(`${region}/policy/${subject}`) ||
      // In a replica's region this writes a regional record, and no new version of the key.
      facts.mirroredCalls.get(mirrored(`policy/${subject}`))?.some((call) => {
        return call.region === region && call.endMs >= sinceMs && call.startMs <= endMs;
      });
    const isOutage = ({ step, endMs: until }: StepSpan) =>
      until > endMs &&
      "region" in step &&
      step.region === region &&
      (step.do === "database-outage" ||
        ("process" in step && step.process === "database" && step.do !== "skew"));
    if (hasChanged || !faultFree.during({ startMs: sinceMs, endMs }, isOutage)) continue;
    const outageAt = Math.min(...facts.steps.filter(isOutage).map((it) => it.startMs));
    // A process caches nothing that it loads during its first connection.
    if (loaded.attempts > 1 || loaded.startMs < inside.heartbeatMs) continue;
    if (use.outcome !== "ok") {
      yield violation(
        "replicas-serve",
        subject,
        "A cached key failed with its database.",
        loaded,
        use,
      );
    }
    const isSoonAfter =
      previous && previous.endMs + QUERY_MS < startMs && previous.startMs > startMs - STEADY_MS;
    // A process queries twice on its first connection.
    const isSettled =
      earlier &&
      earlier.endMs < (previous?.startMs ?? 0) &&
      faultFree.during({ ...earlier, endMs });
    const isSteady = isSoonAfter && (isSettled || isInstant(previous));
    const isNoticing = outageAt <= endMs && startMs < outageAt + DATABASE_TIMEOUT_MS;
    if (isSteady && !isNoticing && !isInstant(use)) {
      yield violation("replicas-serve", subject, "A cached key waited for its database.", use);
    }
  }
}

/** Whether one of the key's regions was unvouched for so long that the process had to know. */
function isInDoubt(inside: Inside, { region, subject = "", startMs, endMs }: CallRecord): boolean {
  const sinceMs = startMs - inside.facts.history.settings.cacheBoundMs - STEADY_MS;
  const isDoubted = inside.commitsDuring(region, sinceMs, endMs).every(({ state, keys }) => {
    const key = keys.get(subject)?.key;
    return (
      key && [key.version.primary, ...key.replicas].some((it) => state.unvouched?.includes(it))
    );
  });
  const blinding = ["database-outage", "crash", "pause", "flaky-processes", "skew"] as const;
  return (
    isDoubted &&
    inside
      .stepsBy(endMs, [...blinding], region)
      .every((it) => it.endMs < sinceMs - DATABASE_TIMEOUT_MS)
  );
}

const isInstant = ({ startMs, endMs }: CallRecord) => endMs - startMs <= AT_ONCE_MS;
