/** A key that is in steady use needs no database: it neither waits for one, nor fails with it. */
import { violation } from "../evidence.ts";
import type { StepSpan } from "../facts.ts";
import { type CallRecord, isUse } from "../history.ts";
import type { Violation } from "../violation.ts";
import { changedKeys, type Inside } from "./observations.ts";

/** A simulated request's way to its process. */
const AT_ONCE_MS = 1;
/** Calls that come so often keep a process's cache confirmed. Its slowest notification is as late. */
const STEADY_MS = 400;
/** By then a process has tried its database, and given up. */
const NOTICED_MS = 6_000;

export function* checkCache(inside: Inside): Generator<Violation> {
  const { facts, calm } = inside;
  const changes = inside.all.commits.flatMap((commit) => {
    return [...changedKeys(commit)].map(([{ key }]) => ({ keyId: key.facts.keyId, commit }));
  });
  const uses = facts.history.calls.filter(isUse).sort((a, b) => a.startMs - b.startMs);
  const latest = new Map<string, CallRecord>();
  for (const use of uses) {
    const { region, instance, subject = "", startMs, endMs } = use;
    const process = `${region} ${instance}`;
    const [loaded, previous] = [latest.get(`${process} ${subject}`), latest.get(process)];
    latest.set(`${process} ${subject}`, use).set(process, use);
    if (use.error?.includes("it is CREATE_COMPLETE")) {
      yield violation("stopped-is-stopped", subject, "A refusal names a false cause.", use);
    }
    if (loaded?.outcome !== "ok" || loaded.endMs >= startMs) continue;
    if (use.attempts > 1 && inside.instances > 1) continue;
    const sinceMs = loaded.startMs - STEADY_MS;
    const hasChanged =
      changes.some(({ keyId, commit: { atMs } }) => {
        return keyId === subject && atMs >= sinceMs && atMs <= endMs;
      }) || facts.calls.has(`${region}/policy/${subject}`);
    const isOutage = ({ step, endMs: until }: StepSpan) =>
      until > endMs &&
      "region" in step &&
      step.region === region &&
      (step.do === "database-outage" ||
        ("process" in step && step.process === "database" && step.do !== "skew"));
    if (hasChanged || !calm.during({ startMs: sinceMs, endMs }, isOutage)) continue;
    const outageAt = Math.min(...facts.steps.filter(isOutage).map((it) => it.startMs));
    if (loaded.attempts > 1) continue;
    if (use.outcome !== "ok") {
      yield violation(
        "replicas-serve",
        subject,
        "A cached key failed with its database.",
        loaded,
        use,
      );
    }
    const isSteady = previous && isInstant(previous) && previous.startMs > startMs - STEADY_MS;
    const isNoticing = outageAt <= endMs && startMs < outageAt + NOTICED_MS;
    if (isSteady && !isNoticing && !isInstant(use)) {
      yield violation("replicas-serve", subject, "A cached key waited for its database.", use);
    }
  }
}

const isInstant = ({ startMs, endMs }: CallRecord) => endMs - startMs <= AT_ONCE_MS;
