/** The files under infra/, and the advice on them, as far as they need no fleet. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { ROOT } from "../scripts/sources.mjs";
import { describeIfPresent, findProgram } from "./support/prerequisites.ts";
import { run, runOrThrow } from "./support/processes.ts";

const PROMTOOL = findProgram("promtool");
const read = (path) => readFileSync(join(ROOT, path), "utf8");

it("has a case in which each alert is quiet, and one in which it fires", () => {
  const rules = parse(read("infra/alerts.yml")).groups.flatMap((group) => group.rules);
  const checks = parse(read("infra/alerts.test.yml")).tests.flatMap((it) => it.alert_rule_test);
  for (const fires of [true, false]) {
    const cases = checks.filter(({ exp_alerts = [] }) => exp_alerts.length > 0 === fires);
    const covered = new Set(cases.map(({ alertname }) => alertname));
    expect(covered).toEqual(new Set(rules.map(({ alert }) => alert)));
  }
});

describeIfPresent(PROMTOOL, "promtool", "the alerts", () => {
  it("fire in those cases", async () => {
    const result = await run(PROMTOOL, ["test", "rules", join(ROOT, "infra/alerts.test.yml")]);
    expect(result.stdout, result.stderr).toContain("SUCCESS");
    expect(result.code).toBe(0);
  });
});

it("advises a restart of keyfleet's own containers, and of no other", async () => {
  const { services } = parse(read("docker-compose.yml"), { merge: true });
  const own = Object.keys(services).filter((name) => services[name].build);
  const [, named] = /^docker compose --env-file \S+ restart --no-deps (.*)/m.exec(
    read("docs/backend.md"),
  );
  const expanded = await runOrThrow("bash", ["-c", `echo ${named}`]);
  expect(expanded.trim().split(" ").sort()).toEqual(own.sort());
});
