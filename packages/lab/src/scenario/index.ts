/** Scenarios without the simulator and the harness, so that `keyfleet dev` starts quickly. */
export { ScenarioPlayer } from "../faults/scenario-player.ts";
export { problemsOf } from "./problems.ts";
export { RUNNERS, type Runner } from "./runners.ts";
export { type Scenario, scenarioSchema } from "./scenario.ts";
export { shippedScenarios } from "./shipped.ts";
export { scenarioText } from "./write.ts";
