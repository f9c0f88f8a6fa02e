import { readScenario } from "@keyfleet/dev/scenario-file";
import { formatDuration } from "@keyfleet/domain/duration";
import {
  addRun,
  type BrokerLayout,
  canOwnBrokers,
  chaosScenario,
  emptyReport,
  hitsBroker,
  needsThreeBrokers,
  problemsOf,
  runChaos,
  type Sample,
  type Scenario,
  scenarioText,
} from "@keyfleet/lab";
import { stopSignal, systemClock } from "@keyfleet/runtime";
import { CommandError, UsageError } from "@keyfleet/runtime/errors";
import { report } from "../terminal.ts";
import { commandLine, finishRun, type LabFlags, mirrorFlag, prepareRun } from "./finish.ts";
import { MachineLoad } from "./machine-load.ts";
import { reportAt, reportStep } from "./step-lines.ts";

const DEFAULT_DURATION_MS = 60_000;
/** A seed's schedule must stay within a scenario's 1,000 steps. */
const LONGEST_DURATION_MS = 3_600_000;
const PROGRESS_EVERY_MS = 15_000;
const MOST_LOG_LINES = 100_000;
const NEEDS_JAVA = "needs a broker of the run's own: Java 17, and KAFKA_BROKERS unset.";

export interface ChaosFlags extends LabFlags {
  duration?: number;
  brokers: BrokerLayout;
}

export async function runChaosCommand(file: string | undefined, flags: ChaosFlags): Promise<void> {
  const seed = prepareRun(flags);
  const chosen = await scenarioFor(file, seed, flags);
  const scenario = { ...chosen, mirror: flags.mirror ?? chosen.mirror };
  const signal = stopSignal();
  const startedAt = performance.now();
  const lines: string[] = [];
  const load = new MachineLoad();
  const reportProgress = progress();
  report(`Chaos for ${formatDuration(scenario.duration)}, seed ${seed}`);
  const { result } = await runChaos(scenario, {
    ...{ seed, signal, clock: systemClock, onProgress: report, onStep: reportStep },
    keyfleet: [process.execPath, process.argv[1] ?? ""],
    brokers: flags.brokers,
    onSample(sample) {
      load.sample();
      reportProgress(sample);
    },
    onLine: (line) => lines.length < MOST_LOG_LINES && lines.push(line),
  }).catch((error) => {
    throw signal.aborted
      ? new CommandError("Interrupted, with no verdict. Nothing is left.")
      : error;
  });
  const found = emptyReport("chaos", seed);
  const length = flags.duration === undefined ? [] : ["--duration", `${flags.duration / 1000}s`];
  const layout = flags.brokers === "shared" ? [] : ["--brokers", flags.brokers];
  const given = [...length, ...layout, mirrorFlag(flags)];
  addRun(found, result, commandLine("chaos", file, "--seed", seed, ...given));
  found.wallSeconds = Math.round(performance.now() - startedAt) / 1000;
  const more = {
    "scenario.yaml": scenarioText(scenario),
    "processes.log": `${lines.join("\n")}\n`,
  };
  const caveat = load.caveat();
  if (caveat && !result.passed) report(caveat);
  finishRun(found, flags, more);
}

async function scenarioFor(file: string | undefined, seed: number, flags: ChaosFlags) {
  const { duration } = flags;
  if (duration !== undefined && (duration < 1000 || duration > LONGEST_DURATION_MS)) {
    throw new UsageError("--duration must be from 1s to 1h.");
  }
  const ownsBrokers = canOwnBrokers();
  if (flags.brokers !== "shared" && !ownsBrokers) {
    throw new CommandError(`--brokers ${flags.brokers} ${NEEDS_JAVA}`);
  }
  const hasThree = flags.brokers === "three";
  if (file === undefined) {
    return chaosScenario(seed, duration ?? DEFAULT_DURATION_MS, ownsBrokers, hasThree);
  }

  const read = await readScenario(file, "chaos");
  const scenario: Scenario = { ...read, duration: duration ?? read.duration };
  const [problem] = problemsOf(scenario, "chaos");
  if (problem) {
    throw new UsageError(`With this --duration, ${problem.path.join(".")} ${problem.message}.`);
  }
  if (!hasThree && scenario.timeline.some(needsThreeBrokers)) {
    throw new UsageError(`To cut off or move a leader, ${file} needs --brokers three.`);
  }
  if (!ownsBrokers && scenario.timeline.some(hitsBroker)) {
    throw new CommandError(`To crash or pause a broker, ${file} ${NEEDS_JAVA}`);
  }
  return scenario;
}

function progress(): (sample: Sample) => void {
  let [reportedAt, answered, failed] = [0, 0, 0];
  return ({ atMs, regions, healthy }) => {
    for (const { uses, writes } of Object.values(regions)) {
      answered += uses.answered + writes.answered;
      failed += uses.failed + writes.failed;
    }
    if (atMs < reportedAt + PROGRESS_EVERY_MS) return;
    reportedAt += PROGRESS_EVERY_MS;
    const calls = `${answered} uses and writes answered, ${failed} failed`;
    reportAt(atMs, `${healthy ? "healthy" : "degraded"}; ${calls}`);
  };
}
