/** Builds a violation, with one line of evidence for each call. */
import type { CallRecord, Fields, ViewRecord } from "./history.ts";
import type { Invariant, Violation } from "./violation.ts";

export function violation(
  invariant: Invariant,
  key: string | undefined,
  message: string,
  ...shownBy: (CallRecord | ViewRecord)[]
): Violation {
  const evidence = shownBy
    .toSorted((a, b) => a.startMs - b.startMs)
    .map((record) => {
      const when = `${seconds(record.startMs)} to ${seconds(record.endMs)}`;
      return `${when} ${record.region} ${"operation" in record ? ofCall(record) : ofView(record)}`;
    });
  return { invariant, key, message, evidence };
}

export const seconds = (ms: number) => `${(ms / 1000).toFixed(3)}s`;

function ofCall({ operation, instance, outcome, error, sets, saw, synchronized }: CallRecord) {
  const list = (fields: Fields) => Object.entries(fields).map((entry) => entry.join("="));
  return [
    `${operation} on key service ${instance}: ${outcome}`,
    error,
    sets ? `sets ${list(sets).join(" ")}` : saw && `shows ${list(saw).join(" ")}`,
    synchronized?.length && `SYNCHRONIZED in ${synchronized.join(" ")}`,
  ]
    .filter(Boolean)
    .join(", ");
}

function ofView({ key }: ViewRecord): string {
  if (!key) return "does not know the key";
  const replicas = Object.entries(key.replication).map(([to, { status }]) => `, ${to} ${status}`);
  const usage = key.enabled ? "enabled" : "stopped";
  return `has version ${key.version}, ${usage}, ${key.held ? "" : "not "}held${replicas.join("")}`;
}
