/** Scenarios without the simulator and the harness, so that `keyfleet dev` starts quickly. */
export { ScenarioPlayer } from "../faults/scenario-player.ts";
export type { PlayedStep } from "../run/result.ts";
export { playTimeline, type Stage } from "../run/timeline.ts";
export { problemsOf } from "./problems.ts";
export { RUNNERS, RUNNERS_OF_STEP, type Runner } from "./runners.ts";
export { latencyMs, type Scenario, scenarioSchema } from "./scenario.ts";
export { shippedScenarios } from "./shipped.ts";
export { describeStep, type FaultStep, type Step, type StepOf } from "./steps.ts";
export { scenarioText } from "./write.ts";
