/** Multi-party approval: what is stored, and how a request for approval begins. */
import { type Key, type MpaOperation, ValidationException } from "@keyfleet/aws-protocol";
import { type RecordAddress, Refusal, recordKind } from "@keyfleet/domain";
import { type Call, principalArn } from "../call.ts";
import { seconds } from "../keys/describe-key.ts";
import type { KeyRequest } from "../keys/new-key.ts";
import type { Region } from "../region.ts";
import type { Writer } from "../writes/write.ts";
import type { ApprovalTeam } from "./team.ts";

export const PROTECTED_ACTION: MpaOperation = "IMPORT_ROOT_PUBLIC_KEY_CERTIFICATE";
export const MAX_SESSIONS = 500;

/** One day, as in AWS. */
const DECISION_TIME_MS = 86_400_000;
const KEPT_MS = 30 * 86_400_000;

export type Subject =
  | { kind: "associate"; teamArn: string }
  | { kind: "disassociate" }
  | {
      kind: "import";
      /** A root certificate is public, so it can wait unsealed. */
      request: Omit<KeyRequest, "material"> & { keyId: string; certificate: string };
      shown: Key;
    };

export interface Session {
  id: string;
  teamArn: string;
  subject: Subject;
  requester: string;
  comment: string | undefined;
  startedAt: number;
  approvedBy: string[];
  rejectedBy: string[];
  status: "PENDING" | "APPROVED" | "FAILED";
  message?: string;
}

/** The record's name is the key id for an import, and `TEAM_CHANGE` for a change of team. */
export const sessions = recordKind<Session>("approval");
export const TEAM_CHANGE = "team";

const teams = recordKind<string>("approval-team");
/** The ARN of the account's team in this region. */
export const teamOf = (accountId: string) => teams.at(accountId, PROTECTED_ACTION);

export const deadlineOf = (session: Session) => session.startedAt + DECISION_TIME_MS;

/** Expiry is not stored: a pending session reads as FAILED once its deadline has passed. */
export function asOfNow(session: Session, { clock }: Region): Session {
  if (session.status !== "PENDING" || clock.calendarNow() < deadlineOf(session)) return session;
  return { ...session, status: "FAILED", message: "The team did not decide within 24 hours." };
}

export function sessionArn({ teamArn, id }: Session): string {
  return `${teamArn.replace(":approval-team/", ":session/")}/${id}`;
}

export function describeSession(session: Session) {
  return {
    MpaSessionArn: sessionArn(session),
    Status: session.status,
    InitiationDate: seconds(session.startedAt),
    StatusMessage: session.message,
  };
}

export function findTeam(region: Region, accountId: string, arn: string): ApprovalTeam | undefined {
  const prefix = `arn:aws:mpa:${region.name}:${accountId}:approval-team/`;
  return arn.startsWith(prefix)
    ? region.approvalTeam(accountId, arn.slice(prefix.length))
    : undefined;
}

export async function startSession(
  writer: Writer,
  { caller }: Call,
  wanted: Pick<Session, "teamArn" | "subject" | "comment">,
): Promise<Session> {
  const { subject } = wanted;
  if (subject.kind === "import" && !wanted.comment) {
    throw new ValidationException(
      "RequesterComment is required while an approval team is associated.",
    );
  }
  const kept =
    writer.transaction.state.counters[`records/${sessions.kind}/${caller.accountId}`] ?? 0;
  if (subject.kind === "import" && kept >= MAX_SESSIONS) {
    throw new Refusal("over-quota", `An account can ask for ${MAX_SESSIONS} approvals in 30 days.`);
  }
  const session: Session = {
    ...wanted,
    id: writer.region.random.bytes(8).toString("hex"),
    requester: principalArn(caller),
    startedAt: writer.context.calendarNow,
    approvedBy: [],
    rejectedBy: [],
    status: "PENDING",
  };
  const name = subject.kind === "import" ? subject.request.keyId : TEAM_CHANGE;
  await saveSession(writer, "ApprovalRequested", sessions.at(caller.accountId, name), session);
  return session;
}

export function saveSession(
  writer: Writer,
  type: "ApprovalRequested" | "ApprovalChanged",
  address: RecordAddress<Session>,
  value: Session,
): Promise<void> {
  return writer.changeRecord({ type, address, value, expiresAt: value.startedAt + KEPT_MS });
}

export function setTeam(writer: Writer, accountId: string, value: string | null): Promise<void> {
  return writer.changeRecord({ type: "ApprovalTeamChanged", address: teamOf(accountId), value });
}
