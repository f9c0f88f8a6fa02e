/** Lists approval sessions and records votes, for the operator API. */

import { X509Certificate } from "node:crypto";
import { keyServiceEvent, Refusal, SecretBytes } from "@keyfleet/domain";
import type { ApprovalView } from "@keyfleet/operator-api";
import { recordPages, type StoredRecord } from "@keyfleet/store";
import { prepareKey, storeKey } from "../keys/new-key.ts";
import type { Region } from "../region.ts";
import { type Writer, writeOnce } from "../writes/write.ts";
import {
  asOfNow,
  deadlineOf,
  findTeam,
  PROTECTED_ACTION,
  type Session,
  type Subject,
  saveSession,
  sessionArn,
  sessions,
  setTeam,
} from "./sessions.ts";

export async function listApprovals(region: Region): Promise<ApprovalView[]> {
  return (await storedSessions(region)).flatMap(({ accountId, value }) =>
    value ? viewOf(region, accountId, asOfNow(value, region)) : [],
  );
}

export async function decideApproval(
  region: Region,
  { id, approve }: { id: string; approve: boolean },
  operator: string | undefined,
): Promise<ApprovalView> {
  const address = (await storedSessions(region)).find(({ value }) => value?.id === id);
  const gone = new Refusal("not-found", `${region.name} has no such approval session.`);
  if (!address) throw gone;
  const { accountId } = address;
  return writeOnce(region, { records: [address] }, async (writer) => {
    const stored = (await writer.transaction.record<Session>(address))?.value;
    if (stored?.id !== id) throw gone;
    const session = withVote(region, accountId, asOfNow(stored, region), { operator, approve });
    if (session.status === "APPROVED") await carryOut(writer, accountId, session.subject);
    await saveSession(writer, "ApprovalChanged", address, session);
    if (session.status !== "PENDING" && session.subject.kind === "import") {
      const key = { accountId, keyId: session.subject.request.keyId };
      const details = {
        operation: PROTECTED_ACTION,
        mpaSessionArn: sessionArn(session),
        sessionStatus: session.status,
      };
      const event = keyServiceEvent("ImportKey", writer.context, key, details);
      writer.transaction.audit([event], region.keyring);
    }
    return viewOf(region, accountId, session);
  });
}

/** Only the votes of the team's current members count. */
function withVote(
  region: Region,
  accountId: string,
  session: Session,
  { operator, approve }: { operator: string | undefined; approve: boolean },
): Session {
  if (session.status !== "PENDING") {
    throw new Refusal("conflict", `The session is ${session.status} already.`);
  }
  const team = findTeam(region, accountId, session.teamArn);
  if (!operator || !team?.approvers.includes(operator)) {
    throw new Refusal("invalid", `Operator ${operator} is no approver of ${session.teamArn}.`);
  }
  const votes = (earlier: string[], joins: boolean) =>
    team.approvers.filter((name) => (name === operator ? joins : earlier.includes(name)));
  const approvedBy = votes(session.approvedBy, approve);
  const rejectedBy = votes(session.rejectedBy, !approve);
  const voted = { ...session, approvedBy, rejectedBy };
  if (approvedBy.length >= team.approvals) return { ...voted, status: "APPROVED" };
  if (team.approvers.length - rejectedBy.length >= team.approvals) return voted;
  return { ...voted, status: "FAILED", message: "The team rejected the request." };
}

async function carryOut(writer: Writer, accountId: string, subject: Subject): Promise<void> {
  if (subject.kind !== "import") {
    return setTeam(writer, accountId, subject.kind === "associate" ? subject.teamArn : null);
  }
  const material = new SecretBytes(Buffer.from(subject.request.certificate, "base64"));
  await storeKey(writer, prepareKey(writer.region, accountId, { ...subject.request, material }));
}

async function storedSessions({ store }: Region): Promise<StoredRecord<Session>[]> {
  const found: StoredRecord<Session>[] = [];
  for await (const page of recordPages<Session>(store, { kind: sessions.kind }))
    found.push(...page);
  return found;
}

function viewOf(region: Region, accountId: string, session: Session): ApprovalView {
  const { subject, startedAt: _startedAt, ...rest } = session;
  return {
    ...rest,
    arn: sessionArn(session),
    accountId,
    request: describeSubject(subject),
    approvalsNeeded: findTeam(region, accountId, session.teamArn)?.approvals,
    deadline: new Date(deadlineOf(session)).toISOString(),
  };
}

function describeSubject(subject: Subject): string {
  if (subject.kind === "disassociate") return "Remove the approval team";
  if (subject.kind === "associate") return `Replace the approval team with ${subject.teamArn}`;
  const certificate = new X509Certificate(Buffer.from(subject.request.certificate, "base64"));
  const name = (certificate.subject ?? "").replaceAll("\n", ", ");
  return `Trust the root certificate ${name} (SHA-256 ${certificate.fingerprint256})`;
}
