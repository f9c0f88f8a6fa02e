/** Every test file is in one of two tiers. `npm test` runs the quick one. */

const ALL_TESTS = ["{packages,services}/*/src/**/*.test.ts", "{test,examples}/**/*.test.ts"];

/**
 * All unit tests, the main job on a real Postgres and Kafka, and a few seeds. It must stay under
 * four minutes on two cores, so a new file in test/ is in the slow tier until it is named here.
 */
export const QUICK_TESTS = [
  "{packages,services}/*/src/**/*.test.ts",
  "examples/failover.test.ts",
  "test/control-plane.test.ts",
  "test/data-plane/variants.test.ts",
  "test/failover/promotion.test.ts",
  "test/import-rules.test.ts",
  "test/lab/few-seeds.test.ts",
  "test/lab/found-bugs.test.ts",
  "test/readiness/findings.test.ts",
  "test/story.test.ts",
  "test/tooling.test.ts",
];

export const TIERS = {
  quick: { include: QUICK_TESTS, exclude: [] },
  slow: { include: ALL_TESTS, exclude: QUICK_TESTS },
  all: { include: ALL_TESTS, exclude: [] },
};
