import type { Command } from "commander";
import { approvalsCommand } from "./approvals.ts";
import { auditCommand } from "./audit.ts";
import { clockCommand } from "./clock.ts";
import { conflictsCommand } from "./conflicts.ts";
import { initCommand, replicateCommand, serveCommand } from "./deploy.ts";
import { devCommand } from "./dev.ts";
import { envCommand } from "./env.ts";
import { faultCommand } from "./fault.ts";
import { importCommand } from "./import.ts";
import { keysCommand } from "./keys.ts";
import { chaosCommand, scenariosCommand, simulateCommand } from "./lab.ts";
import { promoteCommand } from "./promote.ts";
import { readinessCommand } from "./readiness.ts";
import { announceCommand, quarantineCommand, rebuildCommand, resumeCommand } from "./repair.ts";
import { rotateCommand } from "./rotate.ts";
import { statusCommand } from "./status.ts";

/**
 * Every command, under its heading in `--help`. A command's file declares its flags and imports
 * anything heavy inside its action, so that the others start quickly.
 */
export const COMMANDS: Record<string, ((program: Command) => void)[]> = {
  "On a laptop or in CI:": [devCommand, faultCommand, clockCommand],
  "Drills, on a fleet of their own:": [simulateCommand, chaosCommand, scenariosCommand],
  "On your own Postgres and Kafka:": [initCommand, serveCommand, replicateCommand, rotateCommand],
  "On any running fleet:": [
    envCommand,
    statusCommand,
    keysCommand,
    importCommand,
    auditCommand,
    approvalsCommand,
  ],
  "Failover and repair:": [
    readinessCommand,
    promoteCommand,
    conflictsCommand,
    rebuildCommand,
    announceCommand,
    resumeCommand,
    quarantineCommand,
  ],
};
