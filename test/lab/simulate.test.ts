/** `keyfleet simulate`, its scenario files and its reports, through the built command. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, describe, expect, it } from "vitest";
import { shippedScenarios } from "../../packages/lab/src/scenario/index.ts";
import { CHROMIUM, launchBrowser } from "../support/browser.ts";
import { keyfleet, removeFolder, scratchFolder } from "../support/keyfleet.ts";
import { describeIfPresent } from "../support/prerequisites.ts";

const folder = scratchFolder();
afterAll(() => removeFolder(folder));

const command = (...args) => keyfleet(args, { cwd: folder });
async function simulate(...args) {
  const { code, stdout, stderr } = await command("simulate", ...args, "--json");
  expect(stdout, stderr).not.toBe("");
  return { code, ...JSON.parse(stdout) };
}
function file(name, text) {
  writeFileSync(join(folder, name), text);
  return name;
}

it("runs 200 seeds clean, and reaches every rare path", { timeout: 600_000 }, async () => {
  const report = await simulate("--seed", "1", "--runs", "200", "--no-shrink");
  expect(report).toMatchObject({ code: 0, runs: 200, violations: [] });
  const reached = Object.keys(report.rarePaths).filter((path) => report.rarePaths[path] > 0);
  expect(reached).toEqual(Object.keys(report.rarePaths));
  expect(reached.join()).toMatch(/(?=.*forced)(?=.*conflict)(?=.*repair)(?=.*rebuild)/i);
});

it("gives the same trace for the same seeds on any number of threads, another for others", async () => {
  const hashOf = async (seed, jobs) =>
    (await simulate("--seed", seed, "--runs", "3", "--jobs", jobs)).traceHash;
  const hash = await hashOf("7", "1");
  expect(await hashOf("7", "2")).toBe(hash);
  expect(await hashOf("8", "1")).not.toBe(hash);
});

it.each([...shippedScenarios().keys()])("meets the expectations of %s", async (name) => {
  const { code, run } = await simulate(name, "--seed", "1");
  expect(run.expectations.length).toBeGreaterThan(0);
  expect(run.expectations.filter(({ met }) => !met)).toEqual([]);
  expect(code).toBe(0);
});

it("passes a sound fleet with more keys than its cache holds, in heavy use", async () => {
  const scenario = `{ name: busy, regions: [us-east-1, us-west-2], duration: 20s, instances: 2,
    workload: { keys: 100, writesPerSecond: 1, usesPerSecond: 100 }, timeline: [] }`;
  const report = await simulate(file("busy.yaml", scenario), "--seed", "1", "--runs", "2");
  expect(report).toMatchObject({ code: 0, violations: [] });
});

describe("promotedAtLeast", () => {
  const promote = "{ at: 2s, do: promote, from: us-east-1, to: us-west-2 }";
  it.each([
    ["the primary's two keys", promote, "2", 0],
    ["a second promotion with nothing left", `${promote}, ${promote.replace("2s", "5s")}`, "0", 1],
    ["a promotion that fails", `{ at: 1s, do: isolate, region: us-east-1 }, ${promote}`, "0", 1],
    ["no promotion", "", "not measured", 1],
  ])("judges %s", async (_name, steps, measured, code) => {
    const scenario = `{ name: mine, regions: [us-east-1, us-west-2], duration: 20s,
      workload: { keys: 4, writesPerSecond: 0 }, timeline: [${steps}], expect: { promotedAtLeast: 2 } }`;
    const report = await simulate(file("promoting.yaml", scenario), "--seed", "1");
    expect(report).toMatchObject({ code, run: { expectations: [{ measured }] } });
  });
});

describe("a scenario file", () => {
  const start = "name: mine\nregions: [us-east-1, us-west-2]\nduration: 10s\ntimeline:\n";
  it.each([
    ["simulate", "{ at: 1s, do: explode }", "must be one of down, isolate"],
    ["simulate", "{ at: soon, do: down, region: us-east-1 }", "such as 500ms"],
    ["simulate", "{ at: 1s, do: down, region: eu-west-1 }", "one of the scenario's regions"],
    ["simulate", "{ at: 9s, do: down, region: us-east-1, for: 5s }", "ends after"],
    ["simulate", "{ at: 1s, do: errors, kind: throttling }", "simulate cannot do errors"],
    ["chaos", "{ at: 1s, do: skew, region: us-east-1, by: 1s }", "chaos cannot do skew"],
  ])("is refused by %s, with the line, for %s", async (runner, step, cause) => {
    const good = "  - { at: 0s, do: isolate, region: us-west-2, for: 1s }\n";
    const refusal = await command(runner, file("bad.yaml", `${start}${good}  - ${step}\n`));
    expect(refusal).toMatchObject({ code: 1, stdout: "" });
    expect(refusal.stderr).toMatch(/bad\.yaml:6\b/);
    expect(refusal.stderr).toContain(cause);
  });
});

describeIfPresent(CHROMIUM, "Chromium", "the report of a failed run", () => {
  const NAME = `<script>alert("&")</script>`;
  const scenario = `
name: '${NAME}'
regions: [us-east-1, us-west-2]
duration: 12s
timeline: [{ at: 2s, do: down, region: us-east-1, for: 5s }]
expect: { lostWritesAtMost: 0, availabilityAtLeast: { us-east-1: 1 } }`;

  it("names what was not met, replays, and keeps users' text as text", async () => {
    const report = await simulate(file("hard.yaml", scenario), "--seed", "3", "--report", "out");
    expect(report).toMatchObject({ code: 1, passed: false, violations: [] });
    expect(report.run.availability["us-east-1"]).toBeCloseTo(7 / 12, 0.6);
    const [{ replay, expected }] = report.unmetExpectations;
    const again = await simulate(...replay.split(" simulate ")[1].split(" "));
    expect(again.traceHash).toBe(report.traceHash);

    const browser = await launchBrowser();
    try {
      const page = await browser.newPage();
      const junit = await page.evaluate(
        (text) => {
          const xml = new DOMParser().parseFromString(text, "application/xml");
          const failed = [...xml.querySelectorAll("testcase:has(failure)")];
          return [xml.querySelector("testsuite"), ...failed].map((each) =>
            each.getAttribute("name"),
          );
        },
        readFileSync(join(folder, "out/junit.xml"), "utf8"),
      );
      expect(junit).toEqual([expect.stringContaining(NAME), expected]);

      const loaded = [];
      page.on("request", (request) => loaded.push(request.url()));
      await page.goto(pathToFileURL(join(folder, "out/report.html")).href);
      expect(loaded).toHaveLength(1);
      expect(await page.locator("h1").innerText()).toContain(NAME);
      expect(await page.locator("script").count()).toBe(0);
      expect(await page.locator("svg").first().textContent()).toContain("down");
    } finally {
      await browser.close();
    }
  });
});
