/** Whether a stop in one region of a deployment reaches the other. */
import { expect } from "vitest";
import type { Deployment } from "./deployment.ts";
import { arnIn, DATA_KEY, eventually } from "./fleet.ts";

/** What the manual promises after a fault of Kafka. */
const STOP_LIMIT_MS = 30_000;
const BLOCK = { PlainText: "00".repeat(16), EncryptionAttributes: { Symmetric: { Mode: "ECB" } } };

/** Makes a key that works at its replica. `stop` stops it, and `arrived` waits for the replica. */
export async function replicatedKey(fleet: Deployment, primary: string, replica: string) {
  const [atPrimary, atReplica] = [fleet.caller(primary), fleet.caller(replica)];
  const input = { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions: [replica] };
  const { KeyArn } = (await atPrimary("CreateKey", input)).Key;
  const use = () => atReplica("EncryptData", { KeyIdentifier: arnIn(replica, KeyArn), ...BLOCK });
  await eventually(use, 60_000);
  const stop = () => atPrimary("StopKeyUsage", { KeyIdentifier: KeyArn });
  const isRefused = () => expect(use()).rejects.toMatchObject({ name: "ValidationException" });
  const arrived = () => eventually(isRefused, STOP_LIMIT_MS);
  return { use, stop, arrived, stopArrives: () => stop().then(arrived) };
}
