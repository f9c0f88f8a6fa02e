import type { RegionOperator, TrailEntry } from "@keyfleet/operator-api";
import { UsageError } from "@keyfleet/runtime/errors";
import { type Command, InvalidArgumentError } from "commander";
import { count, paint, printResult, safe, table } from "../terminal.ts";
import { duration, wholeNumber } from "./arguments.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";
import { printSurvey } from "./survey.ts";

const MOST_PROBLEMS = 100;
const PAGE_SIZE = 1000;
const sequence = wholeNumber(0, Number.MAX_SAFE_INTEGER);

interface ListFlags extends FleetFlags {
  region?: string;
  event?: string;
  principal?: string;
  key?: string;
  refused?: boolean;
  since?: number;
  until?: number;
  after?: number;
  limit: number;
}

type ChainLink = { sequence: number; hash: string };
type Listed = TrailEntry & { region: string };

export function auditCommand(program: Command): void {
  const audit = program.command("audit").description("list, verify or shorten the audit trail");
  fleetCommand(audit, "list", "show the latest records (the default)", { isDefault: true })
    .option("--region <region>", "one region's trail (default: all)")
    .option("--event <name>", "such as CreateKey or Promote")
    .option("--principal <name>", "a principal's or an operator's name")
    .option("--key <key>", "a key's id or ARN, or an alias name")
    .option("--refused", "only calls that ended in an error")
    .option("--since <time>", "a date and time, or an age such as 2h", moment)
    .option("--until <time>", "likewise", moment)
    .option("--after <number>", "the records that follow this one, for export", sequence)
    .option("--limit <number>", "how many at most", wholeNumber(1, 100_000), 50)
    .action(list);
  fleetCommand(
    audit,
    "verify",
    "look for an altered or missing record; exit 1 unless all is intact",
  )
    .option("--region <region>", "one region's trail (default: all)")
    .option(
      "--expect <end>",
      "NUMBER:HASH of an earlier verify, which must still be there",
      chainLink,
    )
    .action(verify);
  fleetCommand(audit, "prune", "delete the oldest records, once you have exported them")
    .requiredOption("--region <region>", "whose trail")
    .requiredOption("--through <number>", "the last record to delete", sequence)
    .action(async (flags: FleetFlags & { region: string; through: number }) => {
      const operator = (await fleetOf(flags, flags.region)).regionOperator(flags.region);
      printResult(flags, await operator.pruneTrail({ through: flags.through }), ({ through }) => [
        `The trail of ${flags.region} now starts after record ${through}.`,
      ]);
    });
}

async function list(flags: ListFlags): Promise<void> {
  if (flags.after !== undefined && !flags.region) throw new UsageError("--after needs --region.");
  const fleet = await fleetOf(flags);
  const { items: found, unreachable } = await fleet.survey(flags.region, async (operator, region) =>
    (await search(operator, flags)).map((entry) => ({ region, ...entry })),
  );
  const timeOf = ({ event }: Listed) => String(event.eventTime);
  found.sort(
    (a, b) => (flags.region ? 0 : timeOf(a).localeCompare(timeOf(b))) || a.sequence - b.sequence,
  );
  const items = found.slice(-flags.limit);
  printSurvey(flags, { items, unreachable }, "No record matches", describeEntries);
  if (unreachable.length > 0) process.exitCode = 1;
}

async function search(operator: RegionOperator, flags: ListFlags): Promise<TrailEntry[]> {
  const { event: eventName, principal, refused: refusedOnly, since, until } = flags;
  const key = flags.key?.replace(/^arn:[^/]*:(?:key\/|(?=alias\/))/, "");
  const filter = { eventName, principal, key, refusedOnly, since, until };
  const found: TrailEntry[] = [];
  for (let position = flags.after; ; ) {
    const place = flags.after === undefined ? { before: position } : { after: position };
    const limit = Math.min(flags.limit - found.length, PAGE_SIZE);
    const { entries, next } = await operator.searchTrail({ ...filter, ...place, limit });
    found.push(...entries);
    if (next === undefined || found.length >= flags.limit) return found;
    position = next;
  }
}

function describeEntries(entries: Listed[]): string[] {
  const rows = entries.map(({ region, sequence, event }) => {
    const who = event.userIdentity as { userName?: string; type?: string } | undefined;
    const key = /:key\/(\w+)/.exec(JSON.stringify(event))?.[1] ?? "";
    const cells = [
      event.eventName,
      who?.userName ?? who?.type ?? "(service)",
      key,
      event.errorCode ?? "",
    ];
    return [String(event.eventTime), region, sequence, ...cells.map(String)];
  });
  return table(["TIME", "REGION", "NUMBER", "EVENT", "BY", "KEY", "ERROR"], rows);
}

async function verify(flags: FleetFlags & { region?: string; expect?: ChainLink }): Promise<void> {
  if (flags.expect && !flags.region) throw new UsageError("--expect needs --region.");
  const fleet = await fleetOf(flags);
  const { items: regions, unreachable } = await fleet.survey(
    flags.region,
    async (operator, region) => [{ region, ...(await verifyRegion(operator, flags.expect)) }],
  );
  const intact = unreachable.length === 0 && regions.every(({ problems }) => problems.length === 0);
  printResult(flags, { intact, regions, unreachable }, () => [
    ...regions.flatMap(({ region, records, end, problems }) => [
      `${region}: ${problems.length > 0 ? paint("red", "broken") : paint("green", "intact")}, ` +
        `${count(records, "record")}, ending at ${safe(end)}`,
      ...problems.map((problem) => `  ${safe(problem)}`),
    ]),
    ...unreachable.flatMap(({ region, error }) => [
      `${region}: ${paint("yellow", "not checked")}, as it does not answer`,
      ...error.split("\n").map((line) => `  ${safe(line)}`),
    ]),
  ]);
  if (!intact) process.exitCode = 1;
}

async function verifyRegion(operator: RegionOperator, expected: ChainLink | undefined) {
  let verdict = await operator.verifyTrail({});
  const problems = [...verdict.problems];
  let records = verdict.checked;
  while (!verdict.done) {
    verdict = await operator.verifyTrail({ from: verdict.reached });
    problems.push(...verdict.problems.slice(0, Math.max(MOST_PROBLEMS - problems.length, 0)));
    records += verdict.checked;
  }
  if (expected) {
    const after = Math.max(expected.sequence - 1, 0);
    const { entries } = await operator.searchTrail({ after, limit: 1 });
    const isKept = [verdict.start, ...entries].some(
      ({ sequence, hash }) => sequence === expected.sequence && hash === expected.hash,
    );
    if (!isKept) problems.push(`Record ${expected.sequence} is not the expected one, or is gone.`);
  }
  const end = `${verdict.reached.sequence}:${verdict.reached.hash}`;
  return { records, end, problems: problems.slice(0, MOST_PROBLEMS) };
}

function moment(text: string): number {
  if (!/^\d{4}-\d\d-\d\d/.test(text)) return Date.now() - duration(text);
  if (!Number.isNaN(Date.parse(text))) return Date.parse(text);
  throw new InvalidArgumentError("It must be a time such as 2027-01-31T09:00Z.");
}

function chainLink(text: string): ChainLink {
  const [, number, hash] = /^(\d{1,15}):([0-9a-f]{64})$/.exec(text.toLowerCase()) ?? [];
  if (hash) return { sequence: Number(number), hash };
  throw new InvalidArgumentError("It must be NUMBER:HASH, as verify prints it.");
}
