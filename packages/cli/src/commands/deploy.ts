/** Commands for a fleet on the user's own Postgres and Kafka. */

import { DEFAULT_REGIONS, DEV_ACCOUNT } from "@keyfleet/dev/defaults";
import type { ServeFlags } from "@keyfleet/key-service/main";
import type { ProcessFlags } from "@keyfleet/runtime";
import { UsageError } from "@keyfleet/runtime/errors";
import { newUrlProblem } from "@keyfleet/store/postgres-url";
import { type Command, InvalidArgumentError, Option } from "commander";
import type { InitOptions } from "../deploy/init.ts";
import { commandName, printResult, safe, shellWord } from "../terminal.ts";
import { commaList, duration, regionList } from "./arguments.ts";

const DEFAULT_POSTGRES = "postgres://keyfleet@127.0.0.1:5432/keyfleet-{region}";

export function initCommand(program: Command): void {
  program
    .command("init")
    .description("write a fleet config and each region's secrets")
    .option("--dir <folder>", "where to write them", "fleet")
    .option("--regions <list>", "the fleet's regions", regionList(32), DEFAULT_REGIONS)
    .option("--account <id>", "the first account", accountId, DEV_ACCOUNT)
    .addOption(
      new Option("--postgres <url>", "each region's database; {region} stands for its name")
        .env("KEYFLEET_POSTGRES")
        .default(DEFAULT_POSTGRES),
    )
    .addOption(
      new Option("--kafka <brokers>", "HOST:PORT of the brokers")
        .env("KAFKA_BROKERS")
        .argParser(brokerList)
        .default(["127.0.0.1:9092"]),
    )
    .option("--mirror", "have aliases, tags and resource policies follow their key to its replicas")
    .addOption(new Option("--compose", "for docker-compose.yml").conflicts("regions"))
    .action(async (flags: InitOptions & { json?: boolean }) => {
      requirePostgresUrl(flags);
      const written = (await import("../deploy/init.ts")).initFleet(flags);
      printResult(flags, written, ({ config, secrets }) => [
        safe(`Wrote ${config} and ${secrets.length} secrets.`),
        "Back up each region's root key now: nothing can open its keys without it.",
        "",
        ...nextSteps(flags, shellWord(config)).map((line) => `  ${safe(line)}`),
      ]);
    });
}

export function serveCommand(program: Command): void {
  processCommand(program, "serve", "run one key service of a region")
    .option("--listen <address>", "HOST:PORT (default: the region's listen)")
    .option("--allow-plain-http", "listen beyond loopback without TLS")
    .addOption(
      new Option("--drain-delay <time>", "go on serving this long after SIGTERM, while not ready")
        .argParser(drainDelay)
        .default(0, "0s"),
    )
    .action(async (flags: ServeFlags) => {
      const { main } = await import("@keyfleet/key-service/main");
      const { consoleFiles } = await import("@keyfleet/console");
      const { rebuildRegion } = await import("@keyfleet/replicator");
      await main(flags, { consoleFiles, rebuildRegion });
    });
}

export function replicateCommand(program: Command): void {
  processCommand(program, "replicate", "run one replicator of a region").action(
    async (flags: ProcessFlags) => (await import("@keyfleet/replicator/main")).main(flags),
  );
}

function processCommand(program: Command, name: string, description: string): Command {
  const required = (flag: string, about: string, variable: string) =>
    new Option(flag, about).env(variable).makeOptionMandatory();
  return program
    .command(name)
    .description(description)
    .addOption(required("--config <file>", "the fleet config", "KEYFLEET_CONFIG"))
    .addOption(required("--region <region>", "the region to run", "KEYFLEET_REGION"))
    .addOption(
      new Option("--monitor <address>", "HOST:PORT for /metrics, /healthz and /readyz").env(
        "KEYFLEET_MONITOR",
      ),
    );
}

function nextSteps({ compose, dir, regions }: InitOptions, config: string): string[] {
  const status = `${commandName()} status --config ${config}`;
  if (compose)
    return [`docker compose --env-file ${shellWord(`${dir}/compose.env`)} up -d`, status];
  const start = (region: string) =>
    ["serve", "replicate"].map(
      (name) => `${commandName()} ${name} --config ${config} --region ${region} &`,
    );
  return [...regions.flatMap(start), status];
}

/** Not an argument parser: commander would print a refused URL, password included. */
function requirePostgresUrl({ postgres, regions, compose }: InitOptions): void {
  if (compose) return;
  const problem = newUrlProblem(postgres.replaceAll("{region}", "r"));
  if (problem) throw new UsageError(`--postgres ${problem}.`);
  if (regions.length > 1 && !postgres.includes("{region}")) {
    throw new UsageError("--postgres needs {region} in its host or database: regions share none.");
  }
}

function accountId(text: string): string {
  if (/^\d{12}$/.test(text)) return text;
  throw new InvalidArgumentError("It must be 12 digits.");
}

function brokerList(text: string): string[] {
  const brokers = commaList(text);
  if (brokers.length > 0 && brokers.every((broker) => /^[^/]+:\d{1,5}$/.test(broker)))
    return brokers;
  throw new InvalidArgumentError("It must be HOST:PORT, or several with commas between.");
}

function drainDelay(text: string): number {
  if (duration(text) <= 10_000) return duration(text);
  throw new InvalidArgumentError("It must be at most 10s.");
}
