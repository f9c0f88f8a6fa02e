/** A region's audit trail: records in CloudTrail's shape, each hashed onto the one before. */
import { hash } from "node:crypto";
import { asciiJson } from "./ascii-json.ts";
import type { KeyFacts } from "./key.ts";
import { arnIn } from "./key-commands.ts";

export const AUDIT_SOURCE = "payment-cryptography.amazonaws.com";
export const KEY_RESOURCE_TYPE = "AWS::PaymentCryptography::Key";
export const TRAIL_BROKEN = "AuditTrailBroken";

export interface AuditEvent {
  at: number;
  /** CloudTrail's members, less those that the trail adds: version, time, id and region. */
  members: { eventName: string; [member: string]: unknown };
}

export interface AuditLink {
  sequence: number;
  hash: string;
}

export interface AuditRecord extends AuditLink {
  at: number;
  /** The event as JSON. The hash covers these exact characters. */
  text: string;
}

/** The chain's two ends. Anyone can recompute hashes, so the ends are sealed under the root key. */
export interface AuditHead {
  /** The link before the oldest record kept. */
  start: AuditLink;
  end: AuditLink;
  seal: string;
}

export interface AuditSealer {
  sealAudit(text: string): string;
  auditSealHolds(text: string, seal: string): boolean;
}

export const CHAIN_ORIGIN: AuditLink = { sequence: 0, hash: "0".repeat(64) };

export function chainHash(previous: string, text: string): string {
  return hash("sha256", previous + text, "hex");
}

export function sealedHead(start: AuditLink, end: AuditLink, sealer: AuditSealer): AuditHead {
  return { start, end, seal: sealer.sealAudit(endsText(start, end)) };
}

export function headHolds({ start, end, seal }: AuditHead, sealer: AuditSealer): boolean {
  return sealer.auditSealHolds(endsText(start, end), seal);
}

/** A new seal would hide a forged head, so a broken seal is recorded before the events. */
export function extendTrail(
  trail: { region: string; head: AuditHead | undefined; sealer: AuditSealer },
  events: readonly AuditEvent[],
): { head: AuditHead; records: AuditRecord[] } {
  const { region, head, sealer } = trail;
  const forged = head !== undefined && !headHolds(head, sealer);
  const alarm = forged ? [serviceEvent(TRAIL_BROKEN, events[0]?.at ?? 0, {})] : [];
  let end = head?.end ?? CHAIN_ORIGIN;
  const records = [...alarm, ...events].map(({ at, members }) => {
    const text = asciiJson({
      eventVersion: "1.10",
      eventTime: `${new Date(at).toISOString().slice(0, 19)}Z`,
      eventID: uuidOf(hash("sha256", `${region} ${end.hash} ${at}`, "hex")),
      awsRegion: region,
      ...members,
    });
    end = { sequence: end.sequence + 1, hash: chainHash(end.hash, text) };
    return { sequence: end.sequence, hash: end.hash, at: Math.floor(at), text };
  });
  return { head: sealedHead(head?.start ?? CHAIN_ORIGIN, end, sealer), records };
}

/** Something that the service did by itself. */
export function serviceEvent(
  eventName: string,
  at: number,
  details: Record<string, unknown>,
  accountId?: string,
): AuditEvent {
  const members = {
    eventSource: AUDIT_SOURCE,
    eventName,
    eventType: "AwsServiceEvent",
    eventCategory: "Management",
    managementEvent: true,
    readOnly: false,
    userIdentity: { accountId, invokedBy: AUDIT_SOURCE },
    recipientAccountId: accountId,
    requestParameters: null,
    responseElements: null,
    serviceEventDetails: details,
  };
  return { at, members };
}

export function keyServiceEvent(
  eventName: string,
  { region, now }: { region: string; now: number },
  facts: Pick<KeyFacts, "accountId" | "keyId">,
  details: Record<string, unknown>,
): AuditEvent {
  const keyArn = arnIn(region, facts);
  return serviceEvent(eventName, now, { keyArn, ...details }, facts.accountId);
}

function endsText(start: AuditLink, end: AuditLink): string {
  return `${start.sequence} ${start.hash} ${end.sequence} ${end.hash}`;
}

/** RFC 9562, version 8: made from a hash. */
function uuidOf(hex: string): string {
  const middle = `${hex.slice(8, 12)}-8${hex.slice(13, 16)}-a${hex.slice(17, 20)}`;
  return `${hex.slice(0, 8)}-${middle}-${hex.slice(20, 32)}`;
}
