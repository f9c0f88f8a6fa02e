/** Gives a region a replica of each key of another, page by page, and waits until it has them. */
import { setTimeout as sleep } from "node:timers/promises";
import type {
  FleetOperator,
  ReplicationRequest,
  ReplicationResult,
  ReplicationStep,
} from "@keyfleet/operator-api";
import { namingOldRelease } from "./old-release.ts";

const DEFAULT_WAIT_MS = 60_000;
/** A link that has just been restored shows as broken until its next heartbeat. */
const OBSTACLE_PATIENCE_MS = 5_000;
const POLL_MS = 200;
const MAX_EXAMPLES = 5;

type Operator = Pick<FleetOperator, "replicateKeys" | "checkReplicas">;
type OnProgress = (message: string) => void;

export interface ReplicationOptions extends Omit<ReplicationRequest, "after"> {
  /** How long to wait while no further replica is confirmed. */
  waitMs?: number;
}

/** It is done only if `unconfirmed` is 0. If it is cut short, the same call takes up what is left. */
export async function replicateAll(
  operator: Operator,
  { from, to, dryRun = false, waitMs = DEFAULT_WAIT_MS }: ReplicationOptions,
  onProgress: OnProgress = () => {},
): Promise<ReplicationResult> {
  const result: ReplicationResult = {
    ...{ added: 0, from, to, dryRun, examined: 0, total: 0, skipped: {}, examples: {} },
    ...{ mirror: true, unmirrored: 0, mirrored: 0, unconfirmed: 0, failed: [] },
  };
  const awaited: string[][] = [];
  let after: string | undefined;
  do {
    const step = await operator
      .replicateKeys({ from, to, dryRun, after })
      .catch(namingOldRelease());
    addStep(result, step);
    if (step.awaited.length > 0) awaited.push(step.awaited);
    const verb = dryRun ? "would add" : "added";
    onProgress(`Examined ${result.examined} of ${keys(result.total)}, ${verb} ${result.added}`);
    after = step.next;
  } while (after);
  for (const ids of dryRun ? [] : awaited) {
    result.problem = await awaitPage(operator, result, ids, waitMs, onProgress);
    if (result.problem) return result;
  }
  if (result.failed.length > 0) result.problem = "Waiting will not mend that.";
  return result;
}

function addStep(result: ReplicationResult, step: ReplicationStep): void {
  result.added += step.added;
  result.examined += step.examined;
  result.total = Math.max(step.total, result.total, result.examined);
  result.mirror &&= step.mirror;
  result.unmirrored += step.unmirrored;
  result.mirrored += step.mirrored;
  result.unconfirmed += step.awaited.length;
  for (const [reason, count] of Object.entries(step.skipped)) {
    result.skipped[reason] = (result.skipped[reason] ?? 0) + count;
    const ids = [...(result.examples[reason] ?? []), ...(step.examples[reason] ?? [])];
    result.examples[reason] = ids.slice(0, MAX_EXAMPLES);
  }
}

/** Gives the reason if it gives up. */
async function awaitPage(
  operator: Operator,
  result: ReplicationResult,
  page: string[],
  waitMs: number,
  onProgress: OnProgress,
): Promise<string | undefined> {
  const { from, to } = result;
  const report = () => onProgress(`Waiting for ${to} to confirm ${keys(result.unconfirmed)}`);
  report();
  let movedAt = performance.now();
  let unhinderedAt = movedAt;
  for (let ids = page; ; await sleep(POLL_MS)) {
    const { waiting, failed, obstacle } = await operator.checkReplicas({ from, to, ids });
    result.unconfirmed -= ids.length - waiting.length - failed.length;
    result.failed = [...result.failed, ...failed].slice(0, MAX_EXAMPLES);
    if (waiting.length === 0) return undefined;
    const now = performance.now();
    if (!obstacle) unhinderedAt = now;
    if (waiting.length < ids.length) {
      movedAt = now;
      report();
    }
    if (now - movedAt >= waitMs || now - unhinderedAt >= OBSTACLE_PATIENCE_MS) {
      return obstacle ?? `None came in ${waitMs / 1000} s. "keyfleet status" shows the backlog.`;
    }
    ids = waiting;
  }
}

export function describeReplication(result: ReplicationResult): string[] {
  const { added, from, to, dryRun, skipped, examples, unconfirmed, problem } = result;
  const what = `a replica in ${to} to ${keys(added)} of ${from}`;
  const lines = [dryRun ? `Would add ${what}. Nothing was changed.` : `Added ${what}.`];
  for (const [reason, count] of Object.entries(skipped)) {
    const ids = examples[reason] ?? [];
    const shown = `${ids.join(", ")}${count > ids.length ? ", …" : ""}`;
    lines.push(`${dryRun ? "Would skip" : "Skipped"} ${keys(count)}: ${reason} (${shown}).`);
  }
  lines.push(...mirrorWarnings(result));
  if (unconfirmed === 0) return dryRun ? lines : [...lines, `${to} has confirmed every replica.`];
  if (dryRun) return [...lines, `${to} has yet to confirm ${keys(unconfirmed)} that it was given.`];
  return [
    ...lines,
    `Not done: ${to} has not confirmed ${keys(unconfirmed)}. ${problem}`,
    ...result.failed.map(({ keyId, reason }) => `  ${keyId}: ${reason}`),
    "Once that is mended, run this again: it waits for these keys too.",
  ];
}

export function mirrorWarnings({
  to,
  mirror,
  added,
  mirrored,
  unmirrored,
}: ReplicationResult): string[] {
  if (mirror || (added > 0 && mirrored === added)) return [];
  const affected = unmirrored > 0 ? ` Added keys with a policy or tags: ${unmirrored}.` : "";
  return [
    `Mirroring is off: unless a key was mirrored before, its resource policy and tags will not hold in ${to}, and its aliases will be missing there.${affected}`,
  ];
}

function keys(count: number): string {
  return `${count} key${count === 1 ? "" : "s"}`;
}
