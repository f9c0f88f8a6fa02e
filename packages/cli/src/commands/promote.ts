import { describePromotion, promoteAll } from "@keyfleet/failover/promote-all";
import type { PromotionRequest } from "@keyfleet/operator-api";
import { UsageError } from "@keyfleet/runtime/errors";
import type { Command } from "commander";
import { withHints } from "../hints.ts";
import { printResult, report, safe } from "../terminal.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";

export function promoteCommand(program: Command): void {
  fleetCommand(program, "promote", "move the primary role of keys to a region that has replicas")
    .requiredOption("--from <region>", "the old primary")
    .requiredOption("--to <region>", "the new primary")
    .option("--key <arn>", "one key, by ARN or id (default: all that --to holds)")
    .option("--force", "without the old primary; writes that it has not passed on become conflicts")
    .addHelpText("after", "\nIf it is interrupted, the same command takes up what is left.")
    .action(async (flags: FleetFlags & PromotionRequest) => {
      const { from, to, key, force } = flags;
      if (from === to) throw new UsageError("--from and --to must be different regions.");
      // A region that is lost for good may be retired from the config already.
      const { operator } = await fleetOf(flags, force && flags.config ? undefined : from, to);
      const result = await promoteAll(operator, { from, to, key, force }, (soFar) =>
        report(`Examined ${soFar.examined} of ${soFar.total} keys, promoted ${soFar.promoted}`),
      );
      printResult(flags, result, () =>
        describePromotion(result).map((line) => safe(withHints(flags, line))),
      );
    });
}
