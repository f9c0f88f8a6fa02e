/** Associating an approval team. Once there is one, replacing or removing it needs its approval. */
import { ConflictException, ResourceNotFoundException } from "@keyfleet/aws-protocol";
import type { Call, Handlers } from "../call.ts";
import type { RecordReader } from "../keys/resolve.ts";
import { type Writer, write } from "../writes/write.ts";
import {
  asOfNow,
  describeSession,
  findTeam,
  PROTECTED_ACTION,
  type Subject,
  sessions,
  setTeam,
  startSession,
  TEAM_CHANGE,
  teamOf,
} from "./sessions.ts";

export const approvalOperations = {
  AssociateMpaTeam({ MpaTeamArn: teamArn, RequesterComment }, call) {
    const { accountId } = call.caller;
    if (!findTeam(call.region, accountId, teamArn)) {
      const problem = `Account ${accountId} has no such approval team in ${call.region.name}.`;
      throw new ResourceNotFoundException(teamArn, problem);
    }
    return write(call, {}, async (writer) => {
      const current = (await writer.transaction.record(teamOf(accountId)))?.value;
      if (!current) await setTeam(writer, accountId, teamArn);
      else if (current !== teamArn) {
        await askTeam(writer, call, { kind: "associate", teamArn }, RequesterComment);
      }
      return describeAssociation(call, writer.transaction);
    });
  },

  DisassociateMpaTeam: ({ RequesterComment }, call) =>
    write(call, {}, async (writer) => {
      await askTeam(writer, call, { kind: "disassociate" }, RequesterComment);
      return describeAssociation(call, writer.transaction);
    }),

  GetMpaTeamAssociation: (_input, call) => describeAssociation(call, call.region.store),
} satisfies Partial<Handlers>;

async function askTeam(writer: Writer, call: Call, subject: Subject, comment: string | undefined) {
  const { teamArn, change } = await readAssociation(call, writer.transaction);
  if (change?.status === "PENDING") {
    throw new ConflictException("A change of the approval team already waits for its approval.");
  }
  await startSession(writer, call, { teamArn, subject, comment });
}

async function readAssociation({ region, caller }: Call, reader: RecordReader) {
  const teamArn = (await reader.record(teamOf(caller.accountId)))?.value;
  if (!teamArn) {
    const problem = `No approval team is associated with ${PROTECTED_ACTION}.`;
    throw new ResourceNotFoundException(PROTECTED_ACTION, problem);
  }
  const change = (await reader.record(sessions.at(caller.accountId, TEAM_CHANGE)))?.value;
  return { teamArn, change: change ? asOfNow(change, region) : undefined };
}

async function describeAssociation(call: Call, reader: RecordReader) {
  const { teamArn, change } = await readAssociation(call, reader);
  const pending = change?.subject.kind === "associate" ? "UPDATE_PENDING" : "DELETE_PENDING";
  return {
    MpaTeamAssociation: {
      Action: PROTECTED_ACTION,
      MpaTeamArn: teamArn,
      AssociationState: change?.status === "PENDING" ? pending : "ACTIVE",
      MpaStatus: change && describeSession(change),
    } as const,
  };
}
