/** The checks on a record that need no database: done before the write lock is taken. */
import { hash } from "node:crypto";
import { decodeEvent, type Signed } from "@keyfleet/domain";
import type { LogBatch, LogRecord } from "@keyfleet/log";
import type { Keyring } from "@keyfleet/sealing";

export type Inspected = { record: LogRecord } & (
  | { problem: string }
  | { signed: Signed; verified: boolean }
);

export const sha256Of = ({ value }: LogRecord) => hash("sha256", value, "hex");

export function inspectBatch(batch: LogBatch, topic: string, keyring: Keyring): Inspected[] {
  const decoded = batch.records.map((record) => {
    const { unreadable: problem, value } = record;
    return { record, result: problem ? { problem } : decodeEvent(value.toString()) };
  });
  const isHeartbeat = ({ result }: (typeof decoded)[number]) =>
    "event" in result && result.event.type === "Heartbeat";
  // While there is a backlog, only the batch's last heartbeat is worth a signature check.
  const firstWantedHeartbeat = batch.remaining > 0 ? decoded.findLastIndex(isHeartbeat) : 0;
  return decoded
    .filter((item, index) => index >= firstWantedHeartbeat || !isHeartbeat(item))
    .map(({ record, result }): Inspected => {
      if ("problem" in result) return { record, problem: result.problem };
      const isKeyEvent = "key" in result.event;
      // The region's own key events mostly equal the stored ones, which then need no verifying.
      if (isKeyEvent && topic === keyring.region)
        return { record, signed: result, verified: false };
      const misplaced = !isKeyEvent && result.event.region !== topic;
      const problem = misplaced ? "in another region's topic" : keyring.signatureProblem(result);
      return problem ? { record, problem } : { record, signed: result, verified: true };
    });
}
