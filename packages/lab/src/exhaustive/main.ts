/** `npm run exhaustive -- --length N [--steps N] [--no-acknowledgements]` */
import { parseArgs } from "node:util";
import { checkExhaustively } from "./explore.ts";
import type { Bound } from "./fleet.ts";

function readBound(): Bound {
  const { values } = parseArgs({
    options: {
      length: { type: "string", default: "2" },
      steps: { type: "string" },
      "no-acknowledgements": { type: "boolean" },
    },
  });
  const count = (name: string, text: string) => {
    if (/^[1-9]\d*$/.test(text)) return Number(text);
    throw new Error(`--${name} must be a whole number above 0, not "${text}".`);
  };
  return {
    length: count("length", values.length),
    steps: values.steps === undefined ? undefined : count("steps", values.steps),
    acknowledgements: !values["no-acknowledgements"],
  };
}

function report(bound: Bound): number {
  const limit = bound.steps ? `at most ${bound.steps} steps in all` : "any number of deliveries";
  const acknowledgements = bound.acknowledgements ? "in any order" : "only in the final exchange";
  console.log(`Bound:   length ${bound.length}, ${limit}, acknowledgements ${acknowledgements}`);
  const startedAt = performance.now();
  const { states, violation } = checkExhaustively(bound);
  console.log(`States:  ${states.toLocaleString("en-US")}`);
  console.log(`Time:    ${((performance.now() - startedAt) / 1000).toFixed(1)} s`);
  console.log(`Verdict: ${violation ? `Failed (${violation.property})` : "Passed"}`);
  if (!violation) return 0;
  console.log("\nA is the key's primary. B and C have replicas.");
  for (const [index, step] of violation.steps.entries()) console.log(`${index + 1}. ${step}.`);
  console.log(violation.message);
  return 1;
}

function main(): number {
  let bound: Bound;
  try {
    bound = readBound();
  } catch (error) {
    console.error((error as Error).message);
    return 2;
  }
  return report(bound);
}

process.exitCode = main();
