/** One test case for each invariant and each expectation, over all runs. */
import { INVARIANTS } from "../check/violation.ts";
import { titleOf } from "./figures.ts";
import { markup } from "./markup.ts";
import type { Report } from "./report.ts";

interface Failure {
  message: string;
  lines: string[];
}

export function junitReport(report: Report): string {
  const invariants = Object.keys(INVARIANTS).map((name) => {
    const found = report.violations.filter(({ invariant }) => invariant === name);
    const failures = found.map(({ message, key, evidence, replay }): Failure => {
      return { message, lines: [`${message}${key ? ` (${key})` : ""}`, ...evidence, replay] };
    });
    return { group: "invariants", name, failures };
  });
  const expectations = (report.run?.expectations ?? []).map(({ expected: name }) => {
    const unmet = report.unmetExpectations.filter(({ expected }) => expected === name);
    const failures = unmet.map(({ measured, replay }): Failure => {
      return { message: `measured: ${measured}`, lines: [`measured: ${measured}`, replay] };
    });
    return { group: "expectations", name, failures };
  });
  const cases = [...invariants, ...expectations];
  const failed = cases.filter(({ failures }) => failures.length > 0).length;
  const totals = markup`tests="${cases.length}" failures="${failed}" errors="0" time="${report.wallSeconds}"`;
  const elements = cases.map(({ group, name, failures }) => {
    const text = failures.map(({ lines }) => lines.join("\n")).join("\n\n");
    const failure =
      failures[0] && markup`<failure message="${failures[0].message}">${text}</failure>`;
    return markup`    <testcase classname="${report.runner}.${group}" name="${name}">${failure}</testcase>\n`;
  });
  return markup`<?xml version="1.0" encoding="UTF-8"?>
<testsuites ${totals}>
  <testsuite name="keyfleet ${report.runner}: ${titleOf(report)}" ${totals}>
${elements}  </testsuite>
</testsuites>
`.text;
}
