/** A root certificate that waits for approval is stored as a session, and shown as a key. */
import type { Key } from "@keyfleet/aws-protocol";
import { createKey } from "@keyfleet/domain";
import { requireReplicaPermission } from "../access/authorize-call.ts";
import type { Call, NamedKey } from "../call.ts";
import { describeKey } from "../keys/describe-key.ts";
import {
  type KeyRequest,
  needsOfNewKey,
  prepareKey,
  replicaRegionsOf,
  storeKey,
} from "../keys/new-key.ts";
import { write } from "../writes/write.ts";
import {
  asOfNow,
  describeSession,
  MAX_SESSIONS,
  type Session,
  sessions,
  startSession,
  teamOf,
} from "./sessions.ts";

export function importRoot(call: Call, request: KeyRequest, comment: string | undefined) {
  const { region, caller } = call;
  const prepared = prepareKey(region, caller.accountId, request);
  return write(call, needsOfNewKey(prepared), async (writer) => {
    const replicationRegions = await replicaRegionsOf(writer, prepared);
    requireReplicaPermission(call, replicationRegions, request);
    const teamArn = (await writer.transaction.record(teamOf(caller.accountId)))?.value;
    if (!teamArn) return { Key: describeKey(await storeKey(writer, prepared), region.name) };

    const { material, ...rest } = request;
    const { keyId } = prepared.facts;
    const certificate = material.insecureBytes().toString("base64");
    const unreplicated = { ...prepared, requestedRegions: [], defaultRegions: [], enabled: false };
    const shown = describeKey(
      { key: createKey(unreplicated, writer.context).key, acks: {}, conflicts: [] },
      region.name,
    );
    const waiting = { ...rest, keyId, certificate, replicationRegions };
    const subject = { kind: "import" as const, request: waiting, shown };
    const session = await startSession(writer, call, { teamArn, subject, comment });
    return { Key: describePending(session, shown) };
  });
}

export async function importSessionOf({ region }: Call, { accountId, keyId }: NamedKey) {
  const session = (await region.store.record(sessions.at(accountId, keyId)))?.value;
  return session ? asOfNow(session, region) : undefined;
}

/** In key id order. */
export async function pendingKeys({ region, caller }: Call, after: string | undefined) {
  const { accountId } = caller;
  const position = after ? sessions.at(accountId, after) : undefined;
  const query = { kind: sessions.kind, accountId, after: position, limit: MAX_SESSIONS + 1 };
  return (await region.store.records<Session>(query)).flatMap(({ name, value }) => {
    if (value?.subject.kind !== "import" || value.status === "APPROVED") return [];
    const key = describePending(asOfNow(value, region), value.subject.shown);
    const { KeyArn, KeyState, KeyAttributes, KeyCheckValue, Exportable, Enabled } = key;
    const summary = { KeyArn, KeyState, KeyAttributes, KeyCheckValue, Exportable, Enabled };
    return [{ keyId: name, summary }];
  });
}

export function describePending(session: Session, shown: Key) {
  return {
    ...shown,
    KeyState: session.status === "PENDING" ? "CREATE_IN_PROGRESS" : "CREATE_FAILED",
    MpaStatus: describeSession(session),
  } as const;
}
