/** The report as one HTML page, which runs no script and loads nothing. */
import { readFileSync } from "node:fs";
import { formatDuration } from "@keyfleet/domain/duration";
import { INVARIANTS } from "../check/violation.ts";
import type { RunResult } from "../run/result.ts";
import { figuresOf, rarePathsOf, titleOf } from "./figures.ts";
import { Markup, markup } from "./markup.ts";
import { plotsOf } from "./plots.ts";
import type { Report } from "./report.ts";

const MOST_SHOWN_VIOLATIONS = 20;

export function htmlReport(report: Report): string {
  const { run, passed, runner } = report;
  const style = new Markup(readFileSync(new URL("./page.css", import.meta.url), "utf8"));
  const figures = figuresOf(report).map(([name, value, note]) => {
    return markup`<div>${name}<b>${value}</b><small>${note}</small></div>`;
  });
  return markup`<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>keyfleet ${runner}: ${titleOf(report)}</title><style>${style}</style>
<main><p class="dim">keyfleet ${runner}</p>
<h1>${verdict(passed, "Passed", "Failed")}: ${titleOf(report)}</h1>
<p>${run?.description}</p><div class="figures">${figures}</div>
${violationsOf(report)}${run && aboutRun(run)}${checksOf(report)}${run && stepsOf(run)}
<section><h2>Rare paths reached</h2><p>${rarePathsOf(report).join(", ")}</p>
${report.traceHash && markup`<p class="dim">Trace hash ${report.traceHash}</p>`}</section></main></html>
`.text;
}

function verdict(isGood: boolean, good: string, bad: string): Markup {
  return isGood
    ? markup`<span class="good">${good}</span>`
    : markup`<span class="bad">${bad}</span>`;
}

function violationsOf({ violations, shrunk }: Report): Markup | undefined {
  if (violations.length === 0) return undefined;
  const shown = violations.slice(0, MOST_SHOWN_VIOLATIONS).map((found) => {
    const { invariant, key, message, evidence, replay } = found;
    return markup`<h3 class="bad">${invariant}${key && `: ${key}`}</h3><p>${message}</p>
<pre>${[...evidence, `Replay: ${replay}`].join("\n")}</pre>`;
  });
  const short = shrunk && markup`<h3>Seed ${shrunk.seed}, shrunk</h3><pre>${shrunk.scenario}</pre>`;
  return markup`<section><h2>Violations</h2>${shown}${short}</section>`;
}

function aboutRun(run: RunResult): Markup {
  return markup`<section><h2>Lag and availability</h2>
<p class="dim">Seed ${run.seed}, durability ${run.durability}. The line is how far the region is behind its slowest
peer, and breaks where it does not answer. The strips are green where calls were answered, amber where some failed, red
where all failed, and grey where none ended.</p>${plotsOf(run)}</section>`;
}

function checksOf({ run, violations, unmetExpectations }: Report): Markup {
  const expectations = (run?.expectations ?? []).map(({ expected, measured }) => {
    const unmet = unmetExpectations.find((each) => each.expected === expected);
    return markup`<tr><td>${verdict(!unmet, "met", "not met")}<td>${expected}<td>measured: ${unmet?.measured ?? measured}`;
  });
  const invariants = Object.entries(INVARIANTS).map(([name, meaning]) => {
    const held = !violations.some(({ invariant }) => invariant === name);
    return markup`<tr><td>${verdict(held, "held", "violated")}<td>${name}<td>${meaning}`;
  });
  return markup`<section><h2>Checks</h2><table>${expectations}${invariants}</table></section>`;
}

function stepsOf({ timeline }: RunResult): Markup | undefined {
  if (timeline.length === 0) return undefined;
  const rows = timeline.map(({ startMs, endMs = startMs, label, outcome }) => {
    return markup`<tr><td>${formatDuration(startMs)}<td>${formatDuration(endMs - startMs)}<td>${label}<td>${outcome}`;
  });
  return markup`<section><h2>Steps</h2><table><tr><th>At<th>For<th>Step<th>Outcome${rows}</table></section>`;
}
