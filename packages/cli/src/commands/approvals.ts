import type { ApprovalView } from "@keyfleet/operator-api";
import { UsageError } from "@keyfleet/runtime/errors";
import type { Command } from "commander";
import { hint } from "../hints.ts";
import { printResult, safe } from "../terminal.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";
import { printSurvey } from "./survey.ts";

export function approvalsCommand(program: Command): void {
  const approvals = program.command("approvals").description("decide as one of an approval team");
  fleetCommand(approvals, "list", "show the requests that wait (the default)", { isDefault: true })
    .option("--region <region>", "only there")
    .option("--all", "also those that were decided")
    .action(async (flags: FleetFlags & { region?: string; all?: boolean }) => {
      const fleet = await fleetOf(flags);
      const found = await fleet.survey(flags.region, async (operator) =>
        (await operator.approvals({})).filter(({ status }) => flags.all || status === "PENDING"),
      );
      if (found.unreachable.length > 0) process.exitCode = 1;
      printSurvey(flags, found, "Nothing waits for approval", (shown) => [
        ...shown.flatMap(describe),
        `Decide with "${hint(flags, "approvals approve|reject ARN")}".`,
      ]);
    });

  for (const verb of ["approve", "reject"]) {
    fleetCommand(approvals, `${verb} <session>`, `${verb} a request, by its MpaSessionArn`).action(
      async (arn: string, flags: FleetFlags) => {
        const [, region, id] =
          /^arn:aws:mpa:([\w-]+):\d{12}:session\/[^/]+\/(\w+)$/.exec(arn) ?? [];
        if (!region || !id) throw new UsageError("Name the request by its MpaSessionArn.");
        const operator = (await fleetOf(flags, region)).regionOperator(region);
        const decided = await operator.decideApproval({ id, approve: verb === "approve" });
        printResult(flags, decided, describe);
      },
    );
  }
}

function describe(view: ApprovalView): string[] {
  const { arn, status, request, requester, comment, approvedBy, approvalsNeeded = "?" } = view;
  const until = status === "PENDING" ? ` until ${view.deadline}` : "";
  const names = approvedBy.length > 0 ? ` (${approvedBy.join(", ")})` : "";
  return [
    arn,
    `  ${request}`,
    `  Asked by ${requester}${comment ? `: ${comment}` : ""}`,
    `  ${status}${until}, with ${approvedBy.length} of ${approvalsNeeded} approvals${names}`,
    "",
  ].map(safe);
}
