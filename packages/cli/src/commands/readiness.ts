import { resolve } from "node:path";
import { describeFix, readinessAll, withCommandsFor } from "@keyfleet/failover/readiness-all";
import type {
  Finding,
  FindingGroup,
  FleetOperator,
  Readiness,
  ReadinessNote,
} from "@keyfleet/operator-api";
import { CommandError } from "@keyfleet/runtime/errors";
import type { Command } from "commander";
import { hint, placeOf } from "../hints.ts";
import { count, paint, printResult, report, safe, shellWord } from "../terminal.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";

const MOST_SHOWN_PER_GROUP = 5;
const KEYS_PER_REPORT = 5000;

type Flags = FleetFlags & { lose: string; fix?: boolean; check?: boolean };

export function readinessCommand(program: Command): void {
  fleetCommand(program, "readiness", "show what would break or open up if a region were lost now")
    .requiredOption("--lose <region>", "the region to do without")
    .option("--fix", "copy the aliases and tags that are safe to copy, and list the rest")
    .option("--check", "exit with 1 unless ready")
    .action(async (flags: Flags) => {
      const { operator, endpoint, caFile } = await fleetOf(flags, flags.lose);
      const awsFlags = caFile && `--ca-bundle ${shellWord(resolve(caFile))}`;
      const place = { ...placeOf(flags), awsFlags, endpoint };
      const result = withCommandsFor(place, await readinessOf(operator, flags));
      const signIn = `eval "$(${hint(flags, "env")})"`;
      printResult(flags, result, () => describeReadiness(result, signIn));
      const hasFailed = Object.keys(result.fixed?.failed ?? {}).length > 0;
      if (hasFailed || (flags.check && !result.ready)) process.exitCode = 1;
    });
}

async function readinessOf(operator: FleetOperator, { lose, fix }: Flags): Promise<Readiness> {
  let reported = 0;
  try {
    return await readinessAll(operator, { lose, fix }, (doing, keys) => {
      if (Math.floor(keys / KEYS_PER_REPORT) > reported) report(`${doing} ${keys} keys`);
      reported = Math.floor(keys / KEYS_PER_REPORT);
    });
  } catch (error) {
    if ((error as { code?: string }).code !== "not-found") throw error;
  }
  const cause = "The key service that answered is of an earlier release. Upgrade it.";
  if (fix) throw new CommandError(`Nothing can be fixed. ${cause}`);
  const { counts, findings } = await operator.readiness({ lose });
  const problem = `Who may call what could not be checked. ${cause}`;
  const kind = "region-unreachable";
  const all = [...findings, { kind, region: lose, problem, command: "keyfleet status" } as const];
  counts[kind] = (counts[kind] ?? 0) + 1;
  return { ready: false, lose, counts, findings: all, groups: [], notes: [] };
}

function describeReadiness(result: Readiness, signIn: string): string[] {
  const { ready, lose, counts, findings, groups, notes, fixed } = result;
  const total = Object.values(counts).reduce((sum, each) => sum + each, 0);
  const needsCredentials =
    findings.some(({ command }) => command.startsWith("aws ")) ||
    notes.some(({ commands }) => commands);
  return [
    ...(fixed ? [...describeFix(fixed).map(safe), ""] : []),
    ...groups.flatMap((group) => describeGroup(group, findings)),
    ...findings.filter(({ group }) => !group).flatMap(describeFinding),
    ...notes.flatMap(describeNote),
    ...(needsCredentials
      ? [`The aws commands need the credentials of the key's account, such as from: ${signIn}`]
      : []),
    ready
      ? `${paint("green", "Ready")} to lose ${lose}: its keys and aliases are all elsewhere too, and calls are decided alike there.`
      : `${paint("yellow", "Not ready")} to lose ${lose}: ${count(total, "finding")}.`,
  ];
}

function describeGroup({ summary, count, command }: FindingGroup, findings: Finding[]): string[] {
  const shown = findings.filter(({ group }) => group === summary).slice(0, MOST_SHOWN_PER_GROUP);
  if (count === 1) return shown.flatMap(describeFinding);
  const more = count > shown.length ? [`    and ${count - shown.length} more`] : [];
  const details = shown.flatMap((it) =>
    it.command === command ? `key ${it.keyId}` : [it.problem, `  ${it.command}`],
  );
  return [
    safe(`${summary} (${count} times)`),
    ...(command ? [`  ${safe(command)}`] : []),
    ...details.map((line) => `    ${safe(line)}`),
    ...more,
    "",
  ];
}

function describeNote({ text, count = 0, commands = [] }: ReadinessNote): string[] {
  const shown = commands.slice(0, MOST_SHOWN_PER_GROUP);
  const more = shown.length > 0 && count > shown.length ? [`and ${count - shown.length} more`] : [];
  const details = [...shown, ...more].map((line) => `  ${line}`);
  return [`Note: ${text}${count ? ` (${count} in all)` : ""}`, ...details].map(safe);
}

function describeFinding({ problem, command }: Finding): string[] {
  return [safe(problem), `  ${safe(command)}`, ""];
}
