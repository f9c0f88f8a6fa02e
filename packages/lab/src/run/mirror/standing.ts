/**
 * A call's answer does not say whether a change was mirrored or the region's own. The clients
 * find out by looking at the keys just before and just after it.
 */
import { type CallRecord, type KeySeen, termOf } from "../../check/history.ts";
import type { Clients } from "../clients.ts";
import type { Request } from "../requests.ts";

export type KeysSeen = Map<string, KeySeen | undefined>;

/** Calls, and notes which of the keys the region had or lacked all the while. */
export async function readAmong(clients: Clients, request: Request, keyIds: string[]) {
  const before = await clients.viewAll(request.region, keyIds);
  const call = await clients.call(request);
  const after = call.saw && (await clients.viewAll(request.region, keyIds));
  if (!before || !after) return { call };
  const steady = keyIds.filter((id) => isUnchanged(before.get(id), after.get(id)));
  call.held = Object.fromEntries(steady.map((id) => [id, after.get(id)?.held ?? false]));
  return { call, before };
}

/** `carrier` is the key that takes the change, if the region is its primary. */
export async function writeThrough(
  clients: Clients,
  request: Request,
  carrier: string,
  before: KeysSeen | undefined,
): Promise<CallRecord> {
  const { region } = request;
  const call = await clients.call(request);
  const after =
    call.outcome === "ok" && before && (await clients.viewAll(region, [...before.keys()]));
  const [old, key] = after ? [before.get(carrier), after.get(carrier)] : [];
  if (!after || !old || !key || termOf(old.version) !== termOf(key.version)) return call;
  const isPrimary = key.primary === region;
  // News of another key may have changed which region leads an alias.
  const isSteady = [...before].every(([id, was]) => {
    const now = after.get(id);
    if (id === carrier || isUnchanged(was, now)) return true;
    return isPrimary && was?.primary === region && termOf(was.version) === termOf(now?.version);
  });
  if (!isSteady) return call;
  const replicas = key.replicas.filter((name) => old.replicas.includes(name));
  call.wentTo = isPrimary ? { keyId: carrier, version: key.version, replicas } : "region";
  return call;
}

function isUnchanged(before: KeySeen | undefined, after: KeySeen | undefined): boolean {
  return before?.version === after?.version && before?.held === after?.held;
}
