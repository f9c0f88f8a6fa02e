import fc from "fast-check";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { chaosScenario, simulatedScenario } from "./generate.ts";
import { problemsOf } from "./problems.ts";
import { scenarioSchema } from "./scenario.ts";
import { scenarioText } from "./write.ts";

const RUNS = { seed: 4, numRuns: 100 };

it.each([
  ["simulate", simulatedScenario],
  ["chaos", (seed) => chaosScenario(seed, 120_000, seed % 2 === 0)],
  ["chaos", (seed) => chaosScenario(seed, 120_000, true, true)],
])(
  "generates scenarios that %s accepts, and that read back from their text",
  (runner, generate) => {
    fc.assert(
      fc.property(fc.nat(), (seed) => {
        const scenario = generate(seed);
        expect(problemsOf(scenario, runner)).toEqual([]);
        expect(scenarioSchema.parse(parse(scenarioText(scenario)))).toEqual(scenario);
      }),
      RUNS,
    );
  },
);

it("refuses or understands any value in any field of a step", () => {
  fc.assert(
    fc.property(fc.nat(50), fc.nat(), fc.jsonValue({ maxDepth: 1 }), (seed, place, value) => {
      const written = parse(scenarioText(simulatedScenario(seed)));
      fc.pre(written.timeline.length > 0);
      const step = written.timeline[place % written.timeline.length];
      const fields = Object.keys(step);
      step[fields[place % fields.length]] = value;
      const { data, error } = scenarioSchema.safeParse(written);
      const problems = data ? problemsOf(data, "simulate") : error.issues;
      for (const { path } of problems) expect(path[0]).toBe("timeline");
    }),
    RUNS,
  );
});
