/** Searches, verifies and prunes a region's audit trail, a bounded range per call. */

import {
  CHAIN_ORIGIN,
  chainHash,
  headHolds,
  Refusal,
  sealedHead,
  TRAIL_BROKEN,
} from "@keyfleet/domain";
import type { TrailCheck, TrailPage, TrailSearch, TrailVerdict } from "@keyfleet/operator-api";
import type { Region } from "../region.ts";

const SEARCHED_PER_CALL = 100_000;
const VERIFIED_PER_CALL = 5_000;

export async function searchTrail(region: Region, search: TrailSearch): Promise<TrailPage> {
  const { start, end } = await currentHead(region);
  const { limit, since, until, eventName, principal, key, refusedOnly } = search;
  const newestFirst = search.after === undefined;
  const lowest = Math.max(search.after ?? 0, start.sequence);
  const highest = Math.min((search.before ?? Infinity) - 1, end.sequence);
  const after = newestFirst ? Math.max(lowest, highest - SEARCHED_PER_CALL) : lowest;
  const through = Math.min(highest, after + SEARCHED_PER_CALL);
  // Inside a JSON string a quote is escaped, so no caller's text can look like a member.
  const containing = [
    eventName && `"eventName":"${eventName}"`,
    principal && `"userName":"${principal}"`,
    key && `${key}"`,
    refusedOnly && '"errorCode":"',
  ].filter((piece) => typeof piece === "string");
  const query = { after, through, limit, newestFirst, since, until, containing };
  const records = await region.store.auditRecords(query);
  const entries = records.map(({ sequence, hash, text }) => ({
    sequence,
    hash,
    event: read(text),
  }));
  if (entries.length === limit) return { entries, next: entries.at(-1)?.sequence };
  if (newestFirst) return { entries, next: after > lowest ? after + 1 : undefined };
  return { entries, next: through < highest ? through : undefined };
}

export async function verifyTrail(region: Region, { from }: TrailCheck): Promise<TrailVerdict> {
  const { start, end, sealHolds } = await currentHead(region);
  let reached = from ?? start;
  const query = { after: reached.sequence, through: end.sequence, limit: VERIFIED_PER_CALL };
  const records = await region.store.auditRecords(query);
  const problems: string[] = [];
  for (const { sequence, hash, text } of records) {
    if (sequence > reached.sequence + 1) problems.push(missing(reached.sequence + 1, sequence - 1));
    else if (chainHash(reached.hash, text) !== hash)
      problems.push(`Record ${sequence} was altered.`);
    if (text.includes(`"eventName":"${TRAIL_BROKEN}"`)) {
      problems.push(`The records before ${sequence} were rewritten: their seal did not hold.`);
    }
    reached = { sequence, hash };
  }
  const done = records.length < VERIFIED_PER_CALL;
  if (done && reached.sequence < end.sequence) {
    problems.push(missing(reached.sequence + 1, end.sequence));
  } else if (done && (reached.hash !== end.hash || !sealHolds)) {
    problems.push("The trail was rewritten: it does not end where its seal says.");
  }
  return { problems, checked: records.length, start, reached, done };
}

/** The chain's start moves first, so that a prune that is cut short leaves a valid trail. */
export async function pruneTrail({ store, keyring }: Region, { through }: { through: number }) {
  const [last] = await store.auditRecords({ after: through - 1, through, limit: 1 });
  if (!last)
    throw new Refusal("not-found", `The trail of ${store.region} has no record ${through}.`);
  await store.transact((transaction) => {
    const { audit } = transaction.state;
    if (!audit || !headHolds(audit, keyring) || through > audit.end.sequence) {
      throw new Refusal("conflict", "The trail's seal does not hold. Verify it first.");
    }
    if (through <= audit.start.sequence) return;
    const start = { sequence: through, hash: last.hash };
    transaction.replaceAuditHead(sealedHead(start, audit.end, keyring));
  });
  await store.dropAuditRecords(through);
  return { through };
}

async function currentHead({ audit, store, keyring }: Region) {
  // A database that takes no writes can still be read. The queue logs why its records wait.
  await audit.flush().catch(() => {});
  const head = (await store.view()).state.audit;
  if (head) return { ...head, sealHolds: headHolds(head, keyring) };
  const strays = await store.auditRecords({ after: 0, through: Number.MAX_SAFE_INTEGER, limit: 1 });
  return { start: CHAIN_ORIGIN, end: CHAIN_ORIGIN, sealHolds: strays.length === 0 };
}

function missing(first: number, last: number): string {
  return first === last
    ? `Record ${first} is missing.`
    : `Records ${first} to ${last} are missing.`;
}

function read(text: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(text) };
  } catch {
    return { eventName: "(unreadable)" };
  }
}
