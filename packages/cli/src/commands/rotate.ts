import { Argument, type Command, Option } from "commander";
import type { RotationStep } from "../deploy/rotate.ts";
import { type FleetChoice, hint } from "../hints.ts";
import { printResult, safe } from "../terminal.ts";

const STEPS = ["prepare", "activate", "finish"] as const;
type Step = (typeof STEPS)[number];

export function rotateCommand(program: Command): void {
  program
    .command("rotate")
    .description("replace a region's root, signing and transport keys, in three steps")
    .addArgument(new Argument("<step>").choices(STEPS))
    .argument("<region>")
    .addOption(
      new Option("--config <file>", "the fleet config, which each step edits")
        .env("KEYFLEET_CONFIG")
        .makeOptionMandatory(),
    )
    .action(async (step: Step, region: string, flags: { config: string; json?: boolean }) => {
      const { rotation } = await import("../deploy/rotate.ts");
      const done = await rotation[step](flags.config, region);
      printResult(flags, done, () => describeStep(done, flags).map(safe));
    });
}

function describeStep(
  { region, step, identity, files }: RotationStep,
  flags: FleetChoice,
): string[] {
  const next = (name: string) => `  ${hint(flags, `rotate ${name} ${region}`)}`;
  if (step === "prepared") {
    return [
      `Wrote a new root key to ${files[0]}. Back it up.`,
      `Give it and the config to every process of ${region}, then:`,
      next("activate"),
    ];
  }
  if (step === "activated") {
    return [
      `${region} now signs and seals as ${identity}. Give the config to every region, then:`,
      next("finish"),
    ];
  }
  return [
    `${region} no longer needs its old root key. Give the config to its processes.`,
    ...files.map((file) => `Keep ${file} as long as you keep backups from before the rotation.`),
  ];
}
