/** The fleet-wide methods that only `keyfleet dev` has. */
import { keyId, regionName } from "@keyfleet/domain";
import { z } from "zod";
import { type ErrorFault, errorFault, type Fault, fault } from "./faults.ts";
import { nothing } from "./inputs.ts";
import { type Client, method } from "./method.ts";

export interface PlayingScenario<
  Step = {
    label: string;
    startMs: number;
    endMs?: number;
    outcome?: string;
  },
> {
  name: string;
  /** Milliseconds since 1970. */
  startedAt: number;
  durationMs: number;
  steps: Step[];
  over: boolean;
}

export interface FaultsInEffect {
  faults: Fault[];
  errors: ErrorFault[];
  /** The scenario that plays, or else the last one. */
  scenario?: PlayingScenario;
}

const inEffect = z.custom<FaultsInEffect>();
const calendar = z.object({ now: z.iso.datetime(), aheadMs: z.int() });
const scenarioChoice = z.union([z.object({ name: z.string() }), z.object({ text: z.string() })]);
const sampleKey = z.object({ region: regionName, replicas: z.array(regionName).max(100) });
const usage = z.object({ region: regionName, keyId, enabled: z.boolean() });

export const devApi = {
  faults: method("read", nothing, inEffect),
  addFault: method("admin", fault, inEffect),
  addErrorFault: method("admin", errorFault, inEffect),
  clearFaults: method("admin", nothing, inEffect),
  scenarios: method("read", nothing, z.custom<{ name: string; description: string }[]>()),
  /** By the name of a shipped one, or as the text of a file. It goes on after the answer. */
  playScenario: method("admin", scenarioChoice, inEffect),
  clock: method("read", nothing, calendar),
  advanceClock: method("admin", z.object({ ms: z.int().min(0) }), calendar),
  /** For drills: ordinary AWS calls that an operator may make without AWS credentials. */
  createSampleKey: method("admin", sampleKey, z.object({ arn: z.string(), keyId })),
  setKeyUsage: method("admin", usage, usage.pick({ enabled: true })),
};

export type DevOperator = Client<typeof devApi>;
